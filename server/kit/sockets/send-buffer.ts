import type { Socket } from "socket.io";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { Encoded } from "../delivery/encoded.js";

type EngineSocket = Socket["conn"];

/** What Engine.IO and ws have, and do not declare. A polling transport has no `socket`. */
interface Internals extends Pick<EngineSocket, "readyState"> {
  write(data: string | Buffer, options: { wsPreEncodedFrame?: Buffer[] }): void;
  writeBuffer: unknown[];
  transport: {
    name: string;
    socket?: {
      bufferedAmount: number;
      terminate?(): void;
      _sender?: { sendFrame?(frame: Buffer[]): void };
    };
  };
  [SEND_BUFFER]: SendBuffer;
}

const SEND_BUFFER = Symbol("send buffer");

/** A reader that takes nothing for this long, while over the limit, has stopped. */
const STALL_MS = 2000;
const WATCH_MS = 250;
const CROWD_PACKETS = 256;
/** How long a closing connection has to take what is left, its goodbye included. */
const CLOSE_GRACE_MS = 10_000;

/** Counts what one connection has yet to take, and says when that is too much. */
export class SendBuffer {
  /** In Engine.IO's own buffer. */
  #queued = 0;
  /** Live messages that were held back, and will come from history. */
  #heldBack = 0;
  #watch?: NodeJS.Timeout;

  readonly #connection: Internals;

  /** Throws if Engine.IO or ws lacks something without which the limit would not work. */
  constructor(
    connection: EngineSocket,
    private readonly limit: number,
    private readonly owner: { onTooSlow(): void },
  ) {
    const internals = connection as unknown as Internals;
    const missing = missingFromEngine(internals) ?? missingFromTransport(internals);
    if (missing) throw unsupported(missing);
    if (internals.transport.name === "polling") checkAfterUpgrade(connection);
    // One listener for all, where a closure would cost memory for every connection.
    connection.on("packetCreate", onPacket);
    this.#connection = internals;
    this.#connection[SEND_BUFFER] = this;
  }

  get unsent(): number {
    const { writeBuffer, transport } = this.#connection;
    return (writeBuffer.length > 0 ? this.#queued : 0) + (transport.socket?.bufferedAmount ?? 0);
  }

  /** Whether many packets wait in Engine.IO's buffer, where each costs far more than its bytes. */
  get isCrowded(): boolean {
    return this.#connection.writeBuffer.length > CROWD_PACKETS;
  }

  write({ packets, frames }: Encoded): void {
    const { readyState, transport, writeBuffer } = this.#connection;
    const sender = transport.socket?._sender;
    // With nothing ahead of it, the frames go straight to where Engine.IO would put them. That way
    // round costs a busy room about a third more.
    if (frames && sender?.sendFrame && writeBuffer.length === 0 && readyState === "open") {
      this.#heldBack = 0;
      sender.sendFrame(frames);
    } else {
      const wsPreEncodedFrame = packets.length === 1 ? frames : undefined;
      for (const data of packets) this.#connection.write(data, { wsPreEncodedFrame });
    }
  }

  /** Called just before a packet enters Engine.IO's buffer. */
  queue(bytes: number): void {
    if (this.#connection.writeBuffer.length === 0) {
      this.#queued = bytes;
      this.#heldBack = 0;
      return;
    }
    this.#queued += bytes;
    // Plain emits cannot be held back, so for them there is a ceiling that allows no wait.
    if (this.#queued > this.limit + MAX_FRAME_BYTES) queueMicrotask(() => this.owner.onTooSlow());
    else this.#check();
  }

  countHeldBack(bytes: number): void {
    if (this.unsent > 0) this.#heldBack += bytes;
    this.#check();
  }

  stop(): void {
    clearInterval(this.#watch);
    this.#watch = undefined;
  }

  #check(): void {
    if (this.#watch || this.unsent + this.#heldBack <= this.limit) return;
    let stalledMs = 0;
    let before = this.unsent;
    // Counted in ticks, so that a stall of this process is not blamed on the client.
    this.#watch = setInterval(() => {
      const unsent = this.unsent;
      if (unsent < before || unsent === 0) {
        this.#heldBack = 0;
        return this.stop();
      }
      before = unsent;
      if ((stalledMs += WATCH_MS) >= STALL_MS) this.owner.onTooSlow();
    }, WATCH_MS).unref();
  }
}

/** Closes the transport alone, after what is buffered, so that socket.io-client reconnects. */
export function hangUp(connection: EngineSocket): void {
  const webSocket = (connection as unknown as Internals).transport.socket;
  connection.close();
  if (connection.readyState === "closed" && !webSocket?.bufferedAmount) return;
  setTimeout(() => {
    connection.close(true);
    webSocket?.terminate?.();
  }, CLOSE_GRACE_MS).unref();
}

function onPacket(this: Internals, { data }: { data?: string | Buffer }): void {
  this[SEND_BUFFER].queue(data?.length ?? 0);
}

function missingFromEngine(connection: Internals): string | undefined {
  if (!Array.isArray(connection.writeBuffer)) return "Engine.IO's `writeBuffer`";
  if (!emitsPacketCreate(connection)) return "Engine.IO's `packetCreate` event";
  return undefined;
}

function missingFromTransport({ transport }: Internals): string | undefined {
  if (transport.name === "polling") return undefined;
  if (!transport.socket) return "Engine.IO's `transport.socket`";
  if (typeof transport.socket.bufferedAmount !== "number") return "ws's `bufferedAmount`";
  return undefined;
}

/** Only a write shows whether the event exists. It goes to a stand-in, so the client sees none. */
function emitsPacketCreate(connection: Internals): boolean {
  const standIn = Object.create(Object.getPrototypeOf(connection) as object) as EngineSocket;
  let emitted = false;
  try {
    Object.assign(standIn, { writeBuffer: [], transport: { writable: false } });
    standIn.on("packetCreate", () => (emitted = true)).write("probe");
  } catch {
    // What follows the event may need more than the stand-in has.
  }
  return emitted;
}

function checkAfterUpgrade(connection: EngineSocket): void {
  connection.once("upgrade", () => {
    const missing = missingFromTransport(connection as unknown as Internals);
    if (!missing) return;
    // Nothing would catch an error thrown from this listener, so one client could end the process.
    process.emitWarning(unsupported(missing));
    connection.close(true);
  });
}

function unsupported(missing: string): Error {
  return new Error(
    `${missing} is missing, so this connection cannot be held to MAX_BUFFER_BYTES and is refused. ` +
      "Install engine.io 6.6 and ws 8, or adapt the kit's sockets/send-buffer.ts to your versions.",
  );
}
