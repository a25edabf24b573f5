import { tool } from "ai";
import { z } from "zod";

export function timeIn(timeZone: string): string {
  return new Date().toLocaleString("en-GB", { timeZone, dateStyle: "full", timeStyle: "short" });
}

export const tools = {
  clock: tool({
    description: "Gives the date and time in a time zone, such as Europe/Paris.",
    inputSchema: z.object({ timeZone: z.string() }),
    execute: ({ timeZone }) => timeIn(timeZone),
  }),
};
