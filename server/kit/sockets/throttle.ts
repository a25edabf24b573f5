import { KitError } from "../../../protocol/kit/errors.js";
import type { Config } from "../config/settings.js";
import { isService, type User } from "../identity/user.js";
import { BYTE_BURST_SECONDS, rateLimited } from "../limits/allowance.js";
import { requestLimits, tooBusy, type Quotas, type RequestLimits } from "../limits/quotas.js";
import type { KitSocket } from "./socket.js";

/** How far slow access rules may fall behind a connection's requests. */
const MAX_BACKLOG_SECONDS = 5;
/** A polling link cannot be paused, so it is closed once its user owes this long a wait. */
const MAX_POLLING_WAIT_SECONDS = 2;

interface Throttled {
  readonly socket: KitSocket;
  readonly user: User;
  /** Its requests that wait for the access rules or for Redis. */
  readonly backlog: number;
  fail(error: KitError): void;
}

/** Holds one connection to its own limits and to its user's. */
export class Throttle {
  readonly #limits: RequestLimits;
  isPaused = false;

  constructor(
    private readonly connection: Throttled,
    private readonly deps: { config: Config; quotas: Quotas },
  ) {
    this.#limits = requestLimits(deps.config);
  }

  /** Throws `rate_limited`, and then spends nothing. */
  spend(requests: number, bytes = 0): void {
    const { user, backlog } = this.connection;
    if (isService(user)) return;
    const { config, quotas } = this.deps;
    const limits = [this.#limits, quotas.of(user)];
    const wait = Math.max(
      ...limits.map((limit) => Math.max(limit.requests.wait(requests), limit.bytes.wait(bytes))),
    );
    if (wait > 0) throw rateLimited(wait);
    if (backlog > config.MAX_REQUESTS_PER_SECOND * MAX_BACKLOG_SECONDS) {
      const message = "Too many of this connection's requests are unanswered. Wait for them.";
      throw new KitError("rate_limited", message, { retryAfter: 1 });
    }
    for (const limit of limits) {
      limit.requests.spend(requests);
      limit.bytes.spend(bytes);
    }
  }

  /** Charges for a request that is too large, and throws. */
  refuse(error: KitError, bytes: number): never {
    this.spend(1, Math.min(bytes, this.deps.config.MAX_BYTES_PER_SECOND * BYTE_BURST_SECONDS));
    throw error;
  }

  /** Reads nothing more until the user has time again. A refusal would come only after the parsing. */
  pause(): void {
    const { socket, user } = this.connection;
    const wait = this.deps.quotas.timeWait(user);
    if (this.isPaused || wait === 0) return;
    const link = Reflect.get(socket.conn.transport, "socket") as Partial<Pausable> | undefined;
    if (!link?.pause) {
      if (wait > MAX_POLLING_WAIT_SECONDS) this.connection.fail(tooBusy(wait));
      return;
    }
    this.isPaused = true;
    link.pause();
    setTimeout(
      () => {
        this.isPaused = false;
        link.resume?.();
        if (socket.connected) this.pause();
      },
      Math.ceil(wait * 1000),
    ).unref();
  }
}

type Pausable = Record<"pause" | "resume", () => void>;
