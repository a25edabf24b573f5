// Apart from the contract, so that the page can import it without the schemas.

import type { UIMessage } from "ai";

export const MAX_PROMPT_LENGTH = 4000;
export const MAX_SHOWN_TURNS = 1000;

/** How an answer can end, and what the page then says. */
export const ENDINGS = {
  done: "",
  stopped: "Stopped.",
  cut: "This answer was cut short.",
  filtered: "The model's filter ended this answer.",
  empty: "The model gave no answer.",
  silent: "The model went silent.",
  failed: "This answer failed.",
};

export type Ending = keyof typeof ENDINGS;
export type Parts = UIMessage["parts"];

/** A question and its answer. `ending` is null while that is being written. */
export type Turn = { id: string; prompt: string; parts: Parts; ending: Ending | null };
