import { z } from "zod";
import { anyJson, defineContract } from "../kit/index.js";

const celsius = z.number().min(10).max(30);

/** Everything the example sends. The server checks against it, and both sides get their types. */
export const contract = defineContract({
  events: {
    notice: z.object({ text: z.string(), details: anyJson.optional() }),
    chat: z.object({ text: z.string() }),

    /** A device's whole state, so that its newest report is all that a page needs. */
    report: z.object({
      on: z.boolean(),
      reading: z.number(),
      target: celsius.optional(),
      firmware: z.int(),
    }),
    alert: z.object({ text: z.string() }),

    tick: z.object({ node: z.string(), connections: z.int() }),
    count: z.object({ number: z.int() }),
  },
  topics: {
    "user:{id}": { events: ["notice"] },
    "public:{name}": { events: ["notice"] },
    "room:{name}": { events: ["chat"], signals: ["typing"] },
    "home:present": {},
    "home:alerts": { events: ["alert"] },
    "home:device:{id}": { events: ["report"], history: { size: 100 } },
    "cluster:ticks": { events: ["tick"], history: { seconds: 60 } },
    "cluster:count:{id}": { events: ["count"] },
  },
  calls: {
    /** Gives the id of whoever is called that. */
    findUser: { args: z.string().min(1).max(60), result: z.string() },
  },
  commands: {
    echo: { args: anyJson, result: anyJson },

    switch: { args: z.object({ on: z.boolean() }), result: z.null() },
    setTarget: { args: z.object({ celsius }), result: z.null() },
    updateFirmware: {
      args: z.null(),
      progress: z.object({ percent: z.number() }),
      result: z.object({ firmware: z.int() }),
    },
    unplug: { args: z.object({ seconds: z.number().min(1).max(60) }), result: z.null() },
  },
  signals: {
    typing: z.null(),
  },
  profile: z.object({ name: z.string() }),
  clusterEvents: {
    crash: z.object({ node: z.string() }),
  },
});

export type AppContract = typeof contract;
