import { pino } from "pino";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";
import { Feed } from "../redis/feed.js";
import { claimOf, Claims } from "./claims.js";
import { Lease } from "./lease.js";

test("a renewal that comes after the lease has ended brings nothing back", async ({ bed }) => {
  const store = bed.stores({ owner: "a" }).home;
  const claims = new Claims(store, "a");
  const lease = new Lease(store, new Feed(store, pino({ level: "silent" })), claims);
  const claim = claimOf.connection("otter", "kit:1", "node-1");
  claims.hold(claim);
  expect(await store.call("claims", "a")).toEqual([claim]);

  await lease.end();
  await claims.repair();
  expect(await store.call("claims", "a")).toEqual([]);
});
