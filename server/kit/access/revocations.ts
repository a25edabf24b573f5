import { randomUUID } from "node:crypto";
import { KitError } from "../../../protocol/kit/errors.js";
import { ALL, userTopic } from "../../../protocol/kit/topics.js";
import type { Message } from "../../../protocol/kit/wire.js";
import type { Config } from "../config/settings.js";
import type { ControlLog } from "../delivery/control-log.js";
import { subjectOf } from "../delivery/reserved.js";
import { dropTag, tokenKey, type Identity } from "../identity/user.js";
import type { Partitioned } from "../redis/partitions.js";
import { retry } from "../redis/retry.js";
import type { Store } from "../redis/store.js";
import type { Stores } from "../redis/stores.js";

/** A sign-in ends after this long without use. */
export const SIGN_IN_MS = 30 * 24 * 3600 * 1000;

/** Something that stays open on the strength of a token: a connection, or a waiting request. */
export interface Bearer {
  readonly identity: Identity;
  /** Its token is revoked or has expired. */
  expel(error: KitError): void;
  removeFrom?(topic: string): void;
  /** A removal may have been missed. It takes nothing until `checked` and its rights are judged. */
  suspend?(checked: Promise<void>): void;
}

/** The data of a control message. Each kind has the fields that it needs. */
type Notice = Record<"user" | "signIn" | "topic" | "id", string> & { mark: number };

const EXPIRY_SWEEP_MS = 500;
const MAX_REMEMBERED = 1000;

/** Ends connections and streams, on every node, when their token stops being good. */
export class Revocations {
  /** False until no revocation can be missed. */
  isListening = false;
  /** Whom each login under way has seen revoked. A null stands for anyone. */
  readonly #logins = new Set<Set<string | null>>();
  readonly #bearers = new Map<string, Set<Bearer>>();
  /** The ids of recent rechecks. Each comes through every partition, and the first is enough. */
  readonly #rechecks = new Set<string>();
  #nextExpiry = Infinity;

  constructor(
    private readonly config: Config,
    private readonly stores: Stores,
    private readonly logs: Partitioned<ControlLog>,
    private readonly stopped: AbortSignal,
  ) {
    for (const log of logs.all) {
      log.on("messages", (messages) => this.#hear(messages));
      log.on("reset", () => {
        for (const bearer of this.#all()) this.recheck(bearer);
      });
    }
    logs.home.on("messages", (messages) => {
      for (const { event, data } of messages)
        if (event === "revoke") this.#warnLogins((data as Notice).user);
    });
    logs.home.on("reset", () => {
      this.isListening = true;
      this.#warnLogins(null);
    });
    // One sweep for all, where a timer each would cost memory for every connection.
    const sweep = setInterval(() => this.#expire(), EXPIRY_SWEEP_MS).unref();
    stopped.addEventListener("abort", () => clearInterval(sweep));
  }

  /** Rises whenever a revocation or a removal is applied. */
  get version(): number {
    return this.logs.all.reduce((sum, log) => sum + log.version, 0);
  }

  /** Call this before asking Redis about the token, or a revocation between the two is missed. Call it again for a new token. */
  add(bearer: Bearer): void {
    this.#nextExpiry = Math.min(this.#nextExpiry, bearer.identity.expiresAt);
    const { id } = bearer.identity.user;
    this.#bearers.set(id, (this.#bearers.get(id) ?? new Set<Bearer>()).add(bearer));
  }

  remove(bearer: Bearer): void {
    const { id } = bearer.identity.user;
    const bearers = this.#bearers.get(id);
    if (bearers?.delete(bearer) && bearers.size === 0) this.#bearers.delete(id);
  }

  bearersOf(user: string): ReadonlySet<Bearer> {
    return this.#bearers.get(user) ?? new Set();
  }

  /** Rejects with `revoked`, if it is. Takes away each tag whose topic the user was removed from since. */
  async check(identity: Identity): Promise<void> {
    // Any partition can tell, but the kit's own sign-ins also want to learn that their token arrived.
    const preferred = identity.signIn ? this.stores.home : undefined;
    const store = this.stores.reachable(preferred);
    const { user, dated } = identity;
    const [, lost] = await Promise.all([
      store.ask("check", tokenKey(identity)),
      Object.keys(user.tags).length > 0 ? store.ask("untagged", user.id, dated) : [],
    ]);
    for (const topic of lost) dropTag(user, topic);
  }

  /** For a bearer that may have missed a revocation or a removal. */
  recheck(bearer: Bearer): void {
    const checked = this.#review(bearer);
    bearer.suspend?.(checked);
  }

  async revoke(user: string): Promise<void> {
    const keepMs = this.#keepMs;
    const mark = await this.stores.home.ask("revoke", user, Date.now() * 1000, keepMs);
    await this.#spread((store) => store.ask("copyRevocation", user, mark, keepMs), "revoke", {
      user,
      mark,
    });
  }

  /** Ends a sign-in, whose tokens live for `tokenMs` at most. */
  async signOut(signIn: string, tokenMs: number): Promise<void> {
    const user = (await this.stores.home.ask("signOut", signIn, tokenMs)) || undefined;
    await this.#spread((store) => store.ask("copyLogout", signIn, tokenMs), "logout", {
      user,
      signIn,
    });
  }

  /** Refuses a login whose user was revoked while it ran: it may have read the old password. */
  async unlessRevoked<T>(login: () => Promise<T>, userOf: (result: T) => string): Promise<T> {
    const revoked = new Set<string | null>();
    await this.logs.home.sync();
    this.#logins.add(revoked);
    try {
      const result = await login();
      await this.logs.home.sync();
      if (revoked.has(userOf(result))) {
        throw new KitError("revoked", "This user was revoked during the login. Sign in again.");
      }
      if (!revoked.has(null)) return result;
      throw new KitError("unavailable", "Redis lost data during the login. Sign in again.");
    } finally {
      this.#logins.delete(revoked);
    }
  }

  async unsubscribe({ user, topic }: { user: string; topic: string }): Promise<void> {
    assertRemovable(user, topic);
    const mark = Date.now() * 1000;
    // No rule is asked about a tag's topic, so the tokens that exist must lose the tag.
    const copying = (topic.startsWith("tag:") ? this.stores.all : []).map((store) =>
      store.ask("untag", user, topic, mark, this.#keepMs),
    );
    await Promise.allSettled(copying);
    // Plain emits to the topic's room take their order from the first partition.
    const stores = new Set([this.stores.ofTopic(topic), this.stores.home]);
    await Promise.all([announce([...stores], "unsubscribe", { user, topic, mark }), ...copying]);
  }

  async recheckUser(user: string): Promise<void> {
    await announce(this.stores.all, "recheck", { user, id: randomUUID() });
  }

  get #keepMs(): number {
    return Math.max(this.config.MAX_TOKEN_SECONDS * 1000, SIGN_IN_MS);
  }

  /**
   * Puts what the first partition has recorded into every partition's order. The copies come first:
   * a token checked in one that has none yet must not slip in behind another's announcement.
   */
  async #spread(copy: (store: Store) => Promise<null>, event: string, data: object): Promise<void> {
    const { all } = this.stores;
    if (all.length === 1) return;
    const copying = all.slice(1).map(copy);
    await Promise.allSettled(copying);
    await Promise.all([announce(all, event, data), ...copying]);
  }

  #warnLogins(user: string | null): void {
    for (const revoked of this.#logins) revoked.add(user);
  }

  #hear(messages: Message[]): void {
    for (const { event, data } of messages) {
      const { user, mark, signIn, topic, id } = data as Notice;
      if (event === "recheck") {
        if (this.#rechecks.has(id)) continue;
        if (this.#rechecks.size >= MAX_REMEMBERED) this.#rechecks.clear();
        this.#rechecks.add(id);
      }
      const isUserUnknown = event === "logout" && user === undefined;
      for (const bearer of isUserUnknown ? this.#all() : (this.#bearers.get(user) ?? [])) {
        if (event === "unsubscribe") {
          if (bearer.identity.dated <= mark) dropTag(bearer.identity.user, topic);
          bearer.removeFrom?.(topic);
        } else if (event === "recheck") {
          bearer.suspend?.(Promise.resolve());
        } else if (event === "revoke" && bearer.identity.issued <= mark) {
          bearer.expel(new KitError("revoked", "This token was revoked. Sign in again."));
        } else if (event === "logout" && bearer.identity.signIn === signIn) {
          bearer.expel(new KitError("revoked", "This sign-in has ended."));
        }
      }
    }
  }

  #review(bearer: Bearer): Promise<void> {
    const check = async (): Promise<void> => {
      if (!this.bearersOf(bearer.identity.user.id).has(bearer)) return;
      await this.check(bearer.identity).catch((error: KitError) => {
        if (error.code !== "revoked") throw error;
        bearer.expel(error);
      });
    };
    return retry(check, { signal: this.stopped }).catch(() => {});
  }

  #expire(): void {
    const now = Date.now();
    if (now < this.#nextExpiry) return;
    this.#nextExpiry = Infinity;
    for (const bearer of this.#all()) {
      this.#nextExpiry = Math.min(this.#nextExpiry, bearer.identity.expiresAt);
      if (bearer.identity.expiresAt > now) continue;
      bearer.expel(new KitError("token_expired", "The token has expired. Get a new one."));
    }
  }

  *#all(): Iterable<Bearer> {
    for (const bearers of this.#bearers.values()) yield* bearers;
  }
}

/** Refuses a removal that no rule could uphold, as none is asked. */
function assertRemovable(user: string, topic: string): void {
  const subject = subjectOf(topic);
  let advice: string | undefined;
  if (subject === ALL || subject === userTopic(user)) {
    advice = "Revoke the user, or publish to a topic that the access rules guard.";
  } else if (subject !== topic && subject.startsWith("tag:")) {
    advice = `Remove them from ${JSON.stringify(subject)}, which covers its presence.`;
  }
  if (!advice) return;
  const message = `The user's token would let them back into ${JSON.stringify(topic)}. ${advice}`;
  throw new KitError("invalid", message, { field: "topic" });
}

function announce(stores: readonly Store[], event: string, data: object): Promise<null[]> {
  return Promise.all(stores.map((store) => store.ask("control", event, JSON.stringify(data))));
}
