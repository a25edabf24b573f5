// The kit as built for production, with its default limits, and the guarantee on as ever.

import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { z } from "zod";
import type * as Kit from "../../../server/kit/index.js";
import { reportVitals } from "./vitals.js";

const root = process.env.BENCH_BUILD ?? fileURLToPath(new URL("../../..", import.meta.url));
const built = pathToFileURL(`${root}/dist/server/kit/index.js`).href;
const { anyJson, createKit, createOutbox, defineContract, loadConfig, runNode, verifyPassword } =
  (await import(built)) as typeof Kit;

const contract = defineContract({
  events: { chat: z.object({ text: z.string() }) },
  // So that every message's topic is matched against a few.
  topics: {
    "room:{id}": { events: ["chat"], signals: ["typing"] },
    "present:{id}": { events: ["chat"], signals: ["typing"] },
    "answer:{id}": { stream: true },
    "state:{id}": { state: z.string(), query: z.int() },
    "user:{id}": { events: ["chat"], signals: ["typing"] },
  },
  signals: { typing: z.string() },
  commands: { echo: { args: anyJson, result: anyJson } },
  calls: {
    read: { args: z.int(), result: z.string() },
    count: { args: z.array(z.object({ id: z.int().optional() })), result: z.int() },
    commit: {
      args: z.object({ topic: z.string(), data: z.object({ text: z.string() }) }),
      result: z.null(),
    },
    answer: {
      args: z.object({ topic: z.string(), pieces: z.int(), gapMs: z.number() }),
      result: z.null(),
    },
  },
});

/** A model that keeps to its pace: a piece that is late still carries the time at which it was due. */
async function* answer(pieces: number, gapMs: number): AsyncIterable<string> {
  for (let piece = 0, due = Date.now(); piece < pieces; piece++, due += gapMs) {
    if (due > Date.now()) await sleep(due - Date.now());
    yield `<${piece}@${due}>`;
  }
}

const { DATABASE_URL: connectionString } = process.env;
const pool = connectionString && new (await import("pg")).Pool({ connectionString });
const outbox = pool ? createOutbox({ contract, pool }) : undefined;
await outbox?.install();

const yes = (): boolean => true;

reportVitals();
await runNode(() => {
  const kit: Kit.Kit<typeof contract> = createKit({
    contract,
    config: loadConfig(),
    outbox,
    // For the built-in topics, and for release 2, which knows no `topics`.
    access: { subscribe: yes, publish: yes, signal: yes, call: yes, command: yes, serve: yes },
    topics: {
      "room:{id}": { subscribe: yes, publish: yes, signal: yes },
      "present:{id}": { subscribe: yes, publish: yes, signal: yes },
      "answer:{id}": { subscribe: yes },
      "state:{id}": { subscribe: yes, load: (_params, { query }) => "x".repeat(query) },
      "user:{id}": {},
    },
    accounts: {
      verify: async (id, password) =>
        (await verifyPassword(password, undefined)) ? { id } : undefined,
      find: (id) => ({ id }),
    },
    presence: (topic) => topic.startsWith("present:"),
    calls: {
      read: (length) => "x".repeat(length),
      count: (list) => list.length,
      async commit({ topic, data }) {
        await outbox?.transaction((tx) => outbox.publish(tx, topic as "all", "chat", data));
        return null;
      },
      answer({ topic, pieces, gapMs }) {
        void kit.stream(topic as "answer:", () => answer(pieces, gapMs));
        return null;
      },
    },
  });
  kit.app.post("/own", kit.requireUser(), (_request, response) => void response.json({}));
  if (process.env.BENCH_OWN_EVENT) {
    kit.io.on("connection", (socket) =>
      socket.on("own", (_data, ack: (it: object) => void) => ack({})),
    );
  }
  return kit;
});
