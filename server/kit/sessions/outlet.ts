import type { Socket } from "socket.io";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";

type Connection = Socket["conn"];

/** A reader that takes nothing for this long, while over the limit, has stopped. */
const STALL_MS = 2000;
const WATCH_MS = 250;
/** How long a closing connection has to take what is left, its goodbye included. */
const CLOSE_GRACE_MS = 10_000;

const outlets = new WeakMap<Connection, Outlet>();

/** Counts what one connection has yet to take, and says when that is too much. */
export class Outlet {
  /** In Engine.IO's own buffer. */
  #queued = 0;
  /** Live messages that were held back, and will come from history. */
  #owed = 0;
  #watch?: NodeJS.Timeout;

  constructor(
    private readonly connection: Connection,
    private readonly limit: number,
    private readonly owner: { onTooSlow(): void },
  ) {
    // Shared functions and a map, where closures would cost memory for every connection.
    if (!outlets.has(connection)) connection.on("packetCreate", onPacket).on("flush", onFlush);
    outlets.set(connection, this);
  }

  get unsent(): number {
    return this.#queued + (webSocketOf(this.connection)?.bufferedAmount ?? 0);
  }

  queue(bytes: number): void {
    this.#queued += bytes;
    // Plain emits cannot be held back, so for them there is a ceiling that allows no wait.
    if (this.#queued > this.limit + MAX_FRAME_BYTES) queueMicrotask(() => this.owner.onTooSlow());
    else this.#check();
  }

  flushed(): void {
    this.#queued = this.#owed = 0;
    this.stop();
  }

  owe(bytes: number): void {
    if (this.unsent > 0) this.#owed += bytes;
    this.#check();
  }

  stop(): void {
    clearInterval(this.#watch);
    this.#watch = undefined;
  }

  #check(): void {
    if (this.#watch || this.unsent + this.#owed <= this.limit) return;
    let stalledMs = 0;
    let before = this.unsent;
    // Counted in ticks, so that a stall of this process is not blamed on the client.
    this.#watch = setInterval(() => {
      const unsent = this.unsent;
      if (unsent < before || unsent === 0) {
        this.#owed = 0;
        return this.stop();
      }
      before = unsent;
      if ((stalledMs += WATCH_MS) >= STALL_MS) this.owner.onTooSlow();
    }, WATCH_MS).unref();
  }
}

/** Closes the transport alone, after what is buffered, so that socket.io-client reconnects. */
export function hangUp(connection: Connection): void {
  const webSocket = webSocketOf(connection);
  connection.close();
  if (connection.readyState === "closed" && !webSocket?.bufferedAmount) return;
  setTimeout(() => {
    connection.close(true);
    webSocket?.terminate();
  }, CLOSE_GRACE_MS).unref();
}

function onPacket(this: Connection, { data }: { data?: string | Buffer }): void {
  outlets.get(this)?.queue(data?.length ?? 0);
}

function onFlush(this: Connection): void {
  outlets.get(this)?.flushed();
}

function webSocketOf(
  connection: Connection,
): { bufferedAmount: number; terminate(): void } | undefined {
  // Engine.IO has no public way to the ws socket. A polling transport has no such field.
  return (connection.transport as unknown as { socket?: ReturnType<typeof webSocketOf> }).socket;
}
