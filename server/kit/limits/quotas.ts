import { setTimeout as sleep } from "node:timers/promises";
import { KitError } from "../../../protocol/kit/errors.js";
import type { Config } from "../config/settings.js";
import { isService, type User } from "../identity/user.js";
import { Allowance, BYTE_BURST_SECONDS, REQUEST_BURST_SECONDS } from "./allowance.js";
import { Lanes } from "./lanes.js";
import { SECONDS_PER_BYTE } from "./requests.js";

/** A user may be as busy as this share of their connections, and as at least ten. */
const BUSY_SHARE = 0.1;
const MAX_WAITING_READS = 1000;
const MAX_READ_WAIT_SECONDS = 3;
const UPLOADS_AT_ONCE = 4;
const LARGE_BODY_BYTES = 64 * 1024;
const SWEEP_MS = 10_000;

/** The share of a node's time that one user's requests may take, in bursts of half a second. */
const TIME_SHARE = 0.25;
const TIME_BURST_SECONDS = 2;
/** Longer than this is a stall of the process, which is not the user's doing. */
const MAX_CHARGE_SECONDS = 2;

export interface RequestLimits {
  requests: Allowance;
  bytes: Allowance;
}

type Quota = RequestLimits & { reads: Allowance; time: Allowance };

export function requestLimits(config: Config, connections = 1): RequestLimits {
  return {
    requests: new Allowance(config.MAX_REQUESTS_PER_SECOND * connections, REQUEST_BURST_SECONDS),
    bytes: new Allowance(config.MAX_BYTES_PER_SECOND * connections, BYTE_BURST_SECONDS),
  };
}

/** What each user may ask of this node, however many connections they open. Services have no limit. */
export class Quotas {
  readonly #quotas = new Map<string, Quota>();
  // A read's size is known only afterwards, so many at once would all pass before any was charged.
  readonly #reading = new Lanes(1, MAX_WAITING_READS);
  // Each holds its bytes in memory until it is whole, and only then can be charged.
  readonly #uploading = new Lanes(UPLOADS_AT_ONCE, MAX_WAITING_READS);

  constructor(
    private readonly config: Config,
    stopped: AbortSignal,
  ) {
    const sweep = setInterval(() => this.#forgetIdle(), SWEEP_MS).unref();
    stopped.addEventListener("abort", () => clearInterval(sweep));
  }

  of({ id }: User): Quota {
    let quota = this.#quotas.get(id);
    if (quota) return quota;
    const { MAX_CONNECTIONS_PER_USER, MAX_READ_BYTES_PER_SECOND } = this.config;
    quota = {
      ...requestLimits(this.config, Math.max(10, MAX_CONNECTIONS_PER_USER * BUSY_SHARE)),
      reads: new Allowance(MAX_READ_BYTES_PER_SECOND, BYTE_BURST_SECONDS),
      time: new Allowance(TIME_SHARE, TIME_BURST_SECONDS),
    };
    this.#quotas.set(id, quota);
    return quota;
  }

  /** The seconds until the node does more work for the user. Bytes do not tell what a request costs. */
  timeWait(user: User): number {
    return this.#quotas.get(user.id)?.time.wait(0) ?? 0;
  }

  assertHasTime(user: User): void {
    const wait = this.timeWait(user);
    if (wait > 0) throw tooBusy(wait);
  }

  chargeTime(user: User, seconds: number): void {
    if (!isService(user)) this.of(user).time.spend(Math.min(seconds, MAX_CHARGE_SECONDS));
  }

  /** Charges the time until `work` returns. Throws `rate_limited` if the user has none left. */
  timed<T>(user: User, work: () => T): T {
    this.assertHasTime(user);
    const start = performance.now();
    try {
      return work();
    } finally {
      this.chargeTime(user, (performance.now() - start) / 1000);
    }
  }

  /** Takes in a request's body, in turn with the user's others. */
  async upload(user: User, read: () => Promise<void>): Promise<void> {
    if (isService(user)) return read();
    if (this.#uploading.isFull(user.id)) throw tooBusy(1);
    return this.#uploading.run(user.id, () => {
      this.assertHasTime(user);
      return read();
    });
  }

  /** For a refused body. Node still takes it in, but only after the answer, so that waits a little. */
  async discard(user: User, bytes: number): Promise<void> {
    if (bytes < LARGE_BODY_BYTES) return;
    if (this.timeWait(user) < MAX_CHARGE_SECONDS) this.chargeTime(user, bytes * SECONDS_PER_BYTE);
    await sleep(Math.min(this.timeWait(user), 1) * 1000);
  }

  /** The seconds until the user may read again. */
  readWait(user: User): number {
    return this.#quotas.get(user.id)?.reads.wait(0) ?? 0;
  }

  chargeRead(user: User, bytes: number): void {
    // An empty page is paid for by its request, and must not cost every connection a quota.
    if (bytes > 2 && !isService(user)) this.of(user).reads.spend(bytes);
  }

  /** Runs a read at its user's pace. Without a user it is server code's. */
  async read<T>(user: User | undefined, read: () => Promise<T>, sizeOf = jsonSize<T>): Promise<T> {
    if (!user || isService(user)) return read();
    return this.whenMayRead(user, this.#reading, async () => {
      const answer = await read();
      this.chargeRead(user, sizeOf(answer));
      return answer;
    });
  }

  /** Runs `task` in the user's lane, once they have earned back what they read beyond their share. */
  async whenMayRead<T>(user: User, lanes: Lanes, task: () => Promise<T>): Promise<T> {
    if (lanes.isFull(user.id)) throw readsTooFast(this.readWait(user));
    const askedAt = performance.now();
    return lanes.run(user.id, async () => {
      const wait = this.readWait(user);
      const waited = (performance.now() - askedAt) / 1000;
      if (wait > 0 && waited + wait > MAX_READ_WAIT_SECONDS) throw readsTooFast(wait);
      if (wait > 0) await sleep(wait * 1000);
      return task();
    });
  }

  #forgetIdle(): void {
    for (const [id, quota] of this.#quotas) {
      if (Object.values(quota).every((allowance) => allowance.isWhole)) this.#quotas.delete(id);
    }
  }
}

export function tooBusy(seconds: number): KitError {
  const message =
    "This user's requests take too much of the node's time. Send fewer or smaller ones.";
  return new KitError("rate_limited", message, { retryAfter: Math.ceil(seconds * 100) / 100 });
}

function readsTooFast(seconds: number): KitError {
  const message = "This user reads faster than MAX_READ_BYTES_PER_SECOND allows.";
  return new KitError("rate_limited", message, { retryAfter: Math.max(1, Math.ceil(seconds)) });
}

function jsonSize<T>(answer: T): number {
  return Buffer.byteLength(typeof answer === "string" ? answer : JSON.stringify(answer ?? null));
}
