import { pino } from "pino";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";
import { Feed } from "../redis/feed.js";
import { holdingOf, Holdings } from "./holdings.js";
import { Lease } from "./lease.js";

test("a renewal that comes after the lease has ended brings nothing back", async ({ bed }) => {
  const store = bed.stores({ owner: "a" }).home;
  const holdings = new Holdings(store, "a");
  const lease = new Lease(store, new Feed(store, pino({ level: "silent" })), holdings);
  const holding = holdingOf("connection", "otter", "kit:1", "node-1", 1);
  holdings.hold(holding);
  expect(await store.ask("holdings", "a")).toEqual([holding]);

  await lease.end();
  await holdings.repair();
  expect(await store.ask("holdings", "a")).toEqual([]);
});
