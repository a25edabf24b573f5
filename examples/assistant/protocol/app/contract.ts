import { defineContract } from "socketio-cluster-kit/protocol";
import { z } from "zod";
import { ENDINGS, MAX_PROMPT_LENGTH, MAX_SHOWN_TURNS, type Ending, type Parts } from "./turn.js";

const id = z.uuid();
// PostgreSQL's text cannot hold a NUL.
const prompt = z
  .string()
  .overwrite((text) => text.replaceAll("\0", ""))
  .trim()
  .min(1)
  .max(MAX_PROMPT_LENGTH);
/** `replaces` is the turn that it tries again. */
const question = z.object({ id, prompt, replaces: id.optional() });
const answer = z.object({
  id,
  parts: z.custom<Parts>(Array.isArray),
  ending: z.enum(Object.keys(ENDINGS) as Ending[]).nullable(),
});

/** Everything the app sends. The server checks against it, and both sides get their types. */
export const contract = defineContract({
  events: { asked: question, answered: answer },
  topics: {
    // The user's conversation: its newest turns, as many as `query` says.
    "user:{id}": {
      events: ["asked", "answered"],
      state: z.array(answer.extend({ prompt })),
      query: z.int().min(1).max(MAX_SHOWN_TURNS),
    },
    "answer:{user}:{id}": { params: { id }, stream: true },
  },
  calls: {
    ask: { args: question, result: z.null() },
    stop: { args: id, result: z.null() },
    // The name is null if the answers are scripted.
    model: { args: z.null(), result: z.object({ name: z.string().nullable() }) },
  },
});

export type AppContract = typeof contract;
export type Question = z.infer<typeof question>;
