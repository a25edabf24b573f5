import { KeyObject } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { createLocalJWKSet, decodeProtectedHeader, type JSONWebKeySet } from "jose";
import { KitError } from "../../../protocol/kit/errors.js";

/** However many tokens come with made-up key ids, the provider is asked this often at most. */
const MIN_FETCH_GAP_MS = 1000;
/** A key that the provider has withdrawn stops working after this. */
const MAX_AGE_MS = 10 * 60_000;

/**
 * An identity provider's public keys. Unlike jose's remote set, this keeps known keys through an
 * outage of the provider, and never calls a new key unknown without having asked.
 */
export class ProviderKeys {
  #keys?: ReturnType<typeof createLocalJWKSet>;
  #fetching?: Promise<void>;
  #askedAt = -Infinity;

  constructor(private readonly url: string) {}

  async find(token: string): Promise<KeyObject> {
    if (this.#keys && performance.now() - this.#askedAt > MAX_AGE_MS) {
      this.#refresh().catch(() => {});
    }
    const key =
      (await this.#match(token)) ?? (await this.#refresh().then(() => this.#match(token)));
    if (key) return key;
    throw new KitError("unauthenticated", "The identity provider has no key for this token.");
  }

  async #match(token: string): Promise<KeyObject | undefined> {
    const key = await this.#keys?.(decodeProtectedHeader(token)).catch(() => undefined);
    return key && KeyObject.from(key);
  }

  #refresh(): Promise<void> {
    return (this.#fetching ??= this.#fetch().finally(() => (this.#fetching = undefined)));
  }

  async #fetch(): Promise<void> {
    await sleep(Math.max(0, this.#askedAt + MIN_FETCH_GAP_MS - performance.now()));
    this.#askedAt = performance.now();
    try {
      const response = await fetch(this.url, { signal: AbortSignal.timeout(3000) });
      if (!response.ok) throw new Error(`JWT_JWKS_URL answered ${response.status}.`);
      this.#keys = createLocalJWKSet((await response.json()) as JSONWebKeySet);
    } catch (cause) {
      const message = "The identity provider's keys cannot be fetched. Try again.";
      throw new KitError("unavailable", message, { retryAfter: 1, cause });
    }
  }
}
