import { defineContract } from "socketio-cluster-kit/protocol";
import { z } from "zod";
import { MAX_EARLIER_TURNS, MAX_TEXT_LENGTH } from "./limits.js";

const text = z.string().trim().min(1).max(MAX_TEXT_LENGTH);
/** Of an answer. */
const id = z.hash("sha256");

const prompt = z.object({
  question: text,
  earlier: z.array(z.object({ question: text, answer: text })).max(MAX_EARLIER_TURNS),
});

/** Everything the app sends. The server checks against it, and both sides get their types. */
export const contract = defineContract({
  events: {
    asked: z.object({ question: text, id }),
  },
  topics: {
    "user:{id}": { events: ["asked"] },
    "answer:{user}:{id}": { params: { id }, stream: true },
  },
  calls: {
    ask: { args: prompt, result: z.null() },
    stop: { args: z.object({ id }), result: z.null() },
    // The name is null if the answers are scripted.
    model: { args: z.null(), result: z.object({ name: z.string().nullable() }) },
  },
});

export type AppContract = typeof contract;
export type Prompt = z.infer<typeof prompt>;
