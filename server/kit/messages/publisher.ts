import { randomBytes } from "node:crypto";
import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../../protocol/kit/limits.js";
import { publishRequest, sendRequest } from "../../../protocol/kit/requests.js";
import type { Receipt } from "../../../protocol/kit/wire.js";
import { checkPayload, declared, jsonField, parse, type Payload } from "../checks/parse.js";
import { DeclaredTopics, type Match } from "../checks/topics.js";
import type { Config } from "../config/settings.js";
import { assertPublishable } from "../delivery/reserved.js";
import { payerOf, type User } from "../identity/user.js";
import type { NewMessage, TokenKey } from "../redis/operations.js";
import type { Store } from "../redis/store.js";
import type { Stores } from "../redis/stores.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { tracePublish } from "../telemetry/trace.js";

/** A message that has passed every check but the access rules. */
export interface Draft {
  topic: string;
  event: string;
  data: Payload;
  id?: string;
  /** What an error's `field` begins with: "2." for the third of an array. */
  path: string;
  /** Unset if the contract does not declare the topic. */
  match?: Match;
  /** The mark of the change that publishes it. */
  mark?: string;
}

/** The way in for every message, whether from a socket, a route, server code or a worker. */
export class Publisher {
  readonly #idPrefix = randomBytes(9).toString("base64url");
  #idCount = 0;
  readonly #topics: DeclaredTopics;

  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly stores: Stores,
    private readonly log: Log,
    private readonly metrics?: Metrics,
  ) {
    this.#topics = new DeclaredTopics(contract);
  }

  /** Checks one request, or an array of them. */
  check(request: unknown): Draft[] {
    if (!Array.isArray(request)) return [this.#checkOne(request)];
    if (request.length > MAX_BATCH) {
      throw new KitError("invalid", `An array may hold ${MAX_BATCH} messages. Split it.`);
    }
    return request.map((entry, index) => this.#checkOne(entry, index));
  }

  /**
   * In each partition, stores all or none, in order, and after all that was published earlier.
   * With a `token`, it stores nothing if that is revoked.
   */
  async publish(drafts: Draft[], user?: User, token: TokenKey | false = false): Promise<Receipt[]> {
    if (this.stores.all.length === 1) return this.#storeIn(this.stores.home, drafts, user, token);
    const parts = new Map<Store, Draft[]>();
    for (const draft of drafts) {
      const store = this.stores.ofTopic(draft.topic);
      if (!parts.get(store)?.push(draft)) parts.set(store, [draft]);
    }
    const receipts = new Map<Draft, Receipt | undefined>();
    const storing = [...parts].map(async ([store, part]) => {
      const stored = await this.#storeIn(store, part, user, token);
      part.forEach((draft, index) => receipts.set(draft, stored[index]));
    });
    await Promise.all(storing);
    return drafts.map((draft) => receipts.get(draft) as Receipt);
  }

  /** Publishes to one of the kit's own topics. */
  async announce(topic: string, event: string, data: object, id: string): Promise<void> {
    const fields = fieldsOf(id, event, JSON.stringify(data), null);
    await this.stores.home.ask(
      "publish",
      [[topic, fields, JSON.stringify([null, topic, id])]],
      false,
    );
  }

  /** Sends to one connection, or to those that a selector picks. Nothing is kept or replayed. */
  async send(request: unknown, from: string | null): Promise<void> {
    const { to, event, data } = parse(sendRequest, request);
    const shape = declared(this.contract.events, event, "event", "event");
    const { json } = checkPayload(shape, data, "data", this.config.MAX_MESSAGE_BYTES);
    const fields = fieldsOf(this.#newId(), event, json, from);
    let target = to;
    if ("selector" in to) {
      const schema = declared(this.contract.selectors, to.selector, "selector", "to.selector");
      const args = checkPayload(schema, to.args, "to.args", this.config.MAX_MESSAGE_BYTES);
      target = { selector: to.selector, args: args.value };
    }
    await this.stores.reachable(this.stores.home).ask("send", JSON.stringify(target), fields);
  }

  async #storeIn(
    store: Store,
    drafts: Draft[],
    user: User | undefined,
    token: TokenKey | false,
  ): Promise<Receipt[]> {
    const from = user?.id ?? null;
    const ids = drafts.map(({ id }) => id ?? this.#newId());
    const messages = drafts.map(({ topic, event, data, id, mark }, index): NewMessage => {
      const fields = markField(mark) + fieldsOf(ids[index] as string, event, data.json, from);
      // Nobody can repeat an id that they have not been told yet.
      return id === undefined
        ? [topic, fields]
        : [topic, fields, JSON.stringify([from, topic, id])];
    });
    const histories = drafts.map(({ match }) => historyOf(this.config, match));
    const seqs = await store
      .ask("publish", messages, payerOf(user), token, histories)
      .catch((error: KitError) => {
        throw this.#blame(drafts, error);
      });
    this.metrics?.publishes.inc(seqs.filter((seq) => seq > 0).length);
    if (this.log.isLevelEnabled("debug")) {
      drafts.forEach(({ topic, event }, index) => {
        const outcome = seqs[index]! > 0 ? { seq: seqs[index] } : { duplicate: true };
        void tracePublish(
          this.log,
          { user: from, topic, event, ...outcome },
          store.ask("isFollowed", topic),
        );
      });
    }
    return seqs.map((seq, index) => {
      const id = ids[index] as string;
      return seq > 0 ? { id, seq } : { id, seq: -seq, duplicate: true };
    });
  }

  /** Names the entry that a partition's refusal is about, so that the sender can go on with the rest. */
  #blame(drafts: Draft[], error: KitError): KitError {
    const { code, message, retryAfter } = error;
    // While one of several partitions is down, its first entry stands for all of its own.
    const isPartDown = code === "unavailable" && this.stores.all.length > 1;
    const draft = drafts[isPartDown ? 0 : Number(error.field)];
    return draft ? new KitError(code, message, { retryAfter, field: `${draft.path}topic` }) : error;
  }

  /** Shorter than a UUID, which every subscriber would be sent with every message. */
  #newId(): string {
    return this.#idPrefix + (this.#idCount++).toString(36);
  }

  #checkOne(request: unknown, ...index: [number] | []): Draft {
    return checkMessage(
      this.contract,
      this.#topics,
      this.config.MAX_MESSAGE_BYTES,
      request,
      ...index,
    );
  }
}

export function checkMessage(
  contract: Contract,
  topics: DeclaredTopics | undefined,
  maxBytes: number,
  request: unknown,
  ...index: [number] | []
): Draft {
  const { topic, event, data, id } = parse(publishRequest, request, ...index);
  const path = index.length > 0 ? `${index[0]}.` : "";
  assertPublishable(topic, `${path}topic`);
  const schema = declared(contract.events, event, "event", `${path}event`);
  const match = topics?.requireFor("event", event, topic, path);
  return {
    topic,
    event,
    id,
    path,
    match,
    data: checkPayload(schema, data, `${path}data`, maxBytes),
  };
}

/** For server code. A refusal that it does not catch may reach a client, so its cause tells the log whose fault it is. */
export function checkOwn<T>(topic: string, event: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof KitError) || error.code !== "invalid") throw error;
    const cause = new Error(
      `Server code published a wrong ${JSON.stringify(event)} to ${JSON.stringify(topic)}.`,
    );
    Error.captureStackTrace(cause, checkOwn);
    throw new KitError(error.code, error.message, { field: error.field, cause });
  }
}

/** A topic's own limits, as topic.lua keeps them. */
export function historyOf(config: Config, match: Match | undefined): string | false {
  if (!match?.schemas.history) return false;
  const { size = config.HISTORY_SIZE, seconds = config.HISTORY_SECONDS } = match.schemas.history;
  return `${size}/${seconds * 1000}`;
}

/** It goes before `fieldsOf`, as repeats.lua expects nothing after the sender but the data. */
export function markField(mark: string | null | undefined, more = false): string {
  return mark ? `"change":${JSON.stringify(mark)},${more ? '"more":true,' : ""}` : "";
}

export function fieldsOf(
  id: string,
  event: string,
  json: string | undefined,
  from: string | null,
): string {
  return JSON.stringify({ id, event, from }).slice(1, -1) + jsonField("data", { json });
}
