// Compiled, and never run: each marked line must be refused, in few words.

import { z } from "zod";
import type { Client } from "../../../client/kit/index.js";
import { createHooks } from "../../../client/kit/react/index.js";
import {
  createKit,
  createWorker,
  defineContract,
  type Config,
  type Outbox,
  type Queryable,
  type Topics,
} from "../../../server/kit/index.js";

const events = { said: z.object({ text: z.string() }), assigned: z.number() };
const contract = defineContract({
  events,
  signals: { typing: z.null() },
  topics: {
    "org:{id}": {
      params: { id: z.coerce.number() },
      events: ["said"],
      signals: ["typing"],
      state: z.array(z.string()),
      query: z.int(),
    },
    "org:{id}:inbox": { events: ["assigned"] },
    "answer:{id}": { stream: true },
  },
});
type C = typeof contract;
declare const [config, client, outbox, tx, id]: [Config, Client<C>, Outbox<C>, Queryable, string];
const { useTopic, useLive, useSignal, useStream } = createHooks<C>();
const subscribe = () => true;
const others = { "org:{id}:inbox": { subscribe }, "answer:{id}": { subscribe } };

const kit = createKit({
  contract,
  config,
  topics: {
    ...others,
    "org:{id}": {
      subscribe: (_user, { id }) => id > 0,
      load: (_params, { query }) => [query.toFixed()],
    },
  },
});
await kit.publish(`org:${id}`, "said", { text: "" });
await kit.publish(`org:${id}:inbox`, "assigned", 1);
await kit.publish(`user:${id}`, "assigned", 1);
useTopic(`org:${id}`).messages.map(({ data }) => data.text);
useTopic(`org:${id}:inbox`).messages.map(({ data }) => data.toFixed());
useLive(`org:${id}`, { query: 1, reduce: (all, { data }) => [...all, data.text] }).state satisfies
  string[] | undefined;
useLive(`org:${id}:inbox`, { load: async () => 1, reduce: (sum: number, { data }) => sum + data });
useSignal(`org:${id}`, "typing");
client.subscribe(`org:${id}`, { onMessages: (all) => all.map(({ data }) => data.text) });

// @ts-expect-error an undeclared event
defineContract({ events, topics: { a: { events: ["sayd"] } } });
// @ts-expect-error no load
export const noLoad: Topics<C>["org:{id}"] = { subscribe };
// @ts-expect-error no rule
export const noRule: Topics<C>["answer:{id}"] = {};
// @ts-expect-error a wrong topic
await kit.publish("ogr:1", "said", { text: "" });
// @ts-expect-error a wrong event
await kit.publish("org:1:inbox", "said", { text: "" });
// @ts-expect-error a wrong event
await createWorker({ contract }).publish("org:1", "assigned", 1);
// @ts-expect-error a wrong event
await outbox.publish(tx, "org:1", "assigned", 1);
// @ts-expect-error a wrong topic
client.subscribe("ogr:1", {});
// @ts-expect-error a wrong event
await useTopic("org:1").publish("assigned", 1);
// @ts-expect-error a wrong signal
useSignal("org:1:inbox", "typing");
// @ts-expect-error no stream
useStream("org:1");
