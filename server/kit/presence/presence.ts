import { KitError } from "../../../protocol/kit/errors.js";
import type { PresenceQuery } from "../../../protocol/kit/requests.js";
import { PRESENCE_PREFIX, presenceTopic } from "../../../protocol/kit/topics.js";
import type { ConnectionInfo, PresencePage } from "../../../protocol/kit/wire.js";
import { askNow } from "../checks/hook.js";
import { formatCursor } from "../delivery/cursor.js";
import { toPage } from "../delivery/history.js";
import type { Stores } from "../redis/stores.js";

/** Reads who is online. Connections write it, as holdings: see index.ts. */
export class Presence {
  constructor(
    private readonly stores: Stores,
    private readonly optsIn?: (topic: string) => boolean,
  ) {}

  tracks(topic: string): boolean {
    return !topic.startsWith(PRESENCE_PREFIX) && askNow("presence", () => this.optsIn?.(topic));
  }

  async members({ topic, limit, page }: PresenceQuery): Promise<PresencePage> {
    if (!this.tracks(topic)) {
      const message =
        "This topic has no presence. Give it `presence: true` in createKit's `topics`, or use the `presence` option.";
      throw new KitError("not_found", message, { field: "topic" });
    }
    const after = Buffer.from(page ?? "", "base64url").toString();
    // One more than a page shows whether there is a next.
    const answer = await this.stores.ofTopic(topic).ask("members", topic, after, limit + 1);
    const [count, users, connections, position, profiles] = answer;
    const members = users.slice(0, limit).map((user, index) => {
      const member = { user, connections: Number(connections[index]) };
      const json = profiles[index];
      return json ? { ...member, profile: JSON.parse(json) as unknown } : member;
    });
    const last = users.length > limit ? members.at(-1) : undefined;
    return {
      count,
      members,
      ...(last && { nextPage: Buffer.from(last.user).toString("base64url") }),
      cursor: formatCursor(presenceTopic(topic), toPage(position).to),
    };
  }

  async connections(user: string): Promise<ConnectionInfo[]> {
    const stored = await this.stores.ofUser(user).ask("connections", user);
    return stored
      .map((json) => JSON.parse(json) as ConnectionInfo)
      .map(({ id, node, connectedAt }) => ({ id, node, connectedAt }))
      .sort((a, b) => a.connectedAt - b.connectedAt);
  }
}
