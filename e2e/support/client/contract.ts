import { z } from "zod";
import { anyJson, defineContract } from "../../../protocol/kit/index.js";

export const contract = defineContract({
  events: { note: z.object({ text: z.string() }), number: z.int() },
  signals: { cursor: z.number(), wave: z.null() },
  profile: z.object({ name: z.string() }),
  commands: {
    echo: { args: anyJson, result: anyJson },
    double: { args: z.number(), result: z.number(), progress: z.string() },
  },
});

export type TestContract = typeof contract;
