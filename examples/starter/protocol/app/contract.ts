import { defineContract } from "socketio-cluster-kit/protocol";
import { z } from "zod";

/** Everything the app sends. The server checks against it, and both sides get their types. */
export const contract = defineContract({
  events: {
    note: z.object({ text: z.string().min(1).max(500) }),
  },
  calls: {
    // What pages may ask of the server: see calls.md in the manual.
  },
  topics: {
    board: { events: ["note"] },
  },
});

export type AppContract = typeof contract;
