import type { KitError } from "../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import type { Message, PresencePage } from "../../protocol/kit/wire.js";
import type { FirstPage } from "./history.js";
import type { SubscribeOptions } from "./reader.js";

/** By user id. A member has none if the server gave none. */
export type Profiles<Profile> = Partial<Record<string, Profile>>;

/** It has no prototype, because a user may be named `__proto__` or `constructor`. */
export function toProfiles<Profile>(
  members: Iterable<[string, Profile | undefined]> = [],
): Profiles<Profile> {
  const profiles = Object.create(null) as Profiles<Profile>;
  for (const [user, profile] of members) if (profile !== undefined) profiles[user] = profile;
  return profiles;
}

export interface PresenceOptions<Profile> {
  /** The user ids of all who are subscribed to the topic: at first, and after each change. */
  onMembers: (members: string[], profiles: Profiles<Profile>) => void;
  /** Without this, a refusal is an uncaught error. */
  onError?: (error: KitError) => void;
}

/** The list of members is the first page, and the presence topic's messages keep it up to date. */
export function presence<Profile>(
  topic: string,
  { onMembers, onError }: PresenceOptions<Profile>,
): [SubscribeOptions, FirstPage] {
  let members = new Map<string, Profile | undefined>();
  const report = (): void => onMembers([...members.keys()], toProfiles(members));

  const firstPage: FirstPage = async (get) => {
    const found: typeof members = new Map();
    let cursor: string | undefined;
    let page: string | undefined;
    do {
      const query = { topic, limit: String(MAX_BATCH), page };
      const answer: PresencePage<Profile> = await get("/api/presence", query);
      for (const { user, profile } of answer.members) found.set(user, profile);
      // A change that a later page already holds does no harm: each user's newest change decides.
      cursor ??= answer.cursor;
      page = answer.nextPage;
    } while (page);
    members = found;
    return { cursor, messages: [] };
  };

  function onMessages(changes: Message[]): void {
    for (const { event, data } of changes) {
      const { user, profile } = data as { user: string; profile?: Profile };
      if (event === "join" || event === "profile") members.set(user, profile);
      if (event === "leave") members.delete(user);
    }
    report();
  }

  return [{ onMessages, onReady: report, onError }, firstPage];
}
