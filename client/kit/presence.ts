import type { KitError } from "../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import type { PresencePage } from "../../protocol/kit/wire.js";
import type { Follower } from "./follow.js";
import { isolate } from "./store.js";

export interface PresenceOptions {
  /** The user ids of all who are subscribed to the topic: at first, and after each change. */
  onMembers: (members: string[]) => void;
  /** Without this, a refusal is an uncaught error. */
  onError?: (error: KitError) => void;
}

/** A change that the pages already hold does no harm: each user's newest change decides. */
export function presence(topic: string, { onMembers, onError }: PresenceOptions): Follower {
  const members = new Set<string>();
  const report = (): void => isolate(() => onMembers([...members]));

  return {
    async load(get) {
      members.clear();
      let page: string | undefined;
      do {
        const query = { topic, limit: String(MAX_BATCH), page };
        const answer: PresencePage = await get("/api/presence", query);
        for (const { user } of answer.members) members.add(user);
        page = answer.nextPage;
      } while (page);
      report();
    },
    read({ messages }) {
      for (const { event, data } of messages) {
        const { user } = data as { user: string };
        if (event === "join") members.add(user);
        if (event === "leave") members.delete(user);
      }
      report();
    },
    fail: onError,
  };
}
