// What goes to many connections is encoded and framed once, however many get it.

import type { Server } from "socket.io";
import type { Batch, Signal } from "../../../protocol/kit/wire.js";

const EVENT = 2;
/** Engine.IO's packet type for a message, as its first character. */
const MESSAGE = 0x34;

type Encoder = Server["encoder"];

export interface Encoded {
  packets: (string | Buffer)[];
  /** The same as WebSocket frames in a single buffer, if all of it is text. */
  frames?: [Buffer];
}

export class EncodedBatch {
  #encoded?: Encoded;

  constructor(readonly batch: Batch) {}

  encode(encoder: Encoder): Encoded {
    return (this.#encoded ??= encode(encoder, "messages", this.batch));
  }
}

/** Signals of one topic that were heard together. Each is an event of its own, and all are one write. */
export class EncodedSignals {
  /** Of their JSON. */
  length = 0;
  readonly #signals: Signal[] = [];
  readonly #senders = new Set<string>();
  #each?: Encoded[];
  #all?: Encoded;

  add(signal: Signal): this {
    this.length += JSON.stringify(signal).length;
    this.#signals.push(signal);
    this.#senders.add(signal.connection);
    return this;
  }

  /** Leaves out what the connection sent itself. */
  encode(encoder: Encoder, connection: string): Encoded {
    const each = (this.#each ??= this.#signals.map((one) => encode(encoder, "kit:signal", one)));
    if (!this.#senders.has(connection)) return (this.#all ??= join(each));
    return join(each.filter((_, index) => this.#signals[index]?.connection !== connection));
  }
}

function encode(encoder: Encoder, event: string, data: unknown): Encoded {
  const packets: Encoded["packets"] = encoder.encode({
    type: EVENT,
    nsp: "/",
    data: [event, data],
  });
  const [text] = packets;
  const isText = packets.length === 1 && typeof text === "string";
  return { packets, frames: isText ? [textFrame(text)] : undefined };
}

function join(parts: Encoded[]): Encoded {
  if (parts.length === 1) return parts[0] as Encoded;
  const frames = parts.flatMap((part) => part.frames ?? []);
  return {
    packets: parts.flatMap(({ packets }) => packets),
    frames:
      frames.length > 0 && frames.length === parts.length ? [Buffer.concat(frames)] : undefined,
  };
}

/** One whole WebSocket text frame (RFC 6455, 5.2), so that sending it is a single write. */
function textFrame(text: string): Buffer {
  const length = 1 + Buffer.byteLength(text);
  const start = length < 126 ? 2 : length < 65_536 ? 4 : 10;
  const frame = Buffer.allocUnsafe(start + length);
  frame[0] = 0x81;
  frame[1] = start === 2 ? length : start === 4 ? 126 : 127;
  if (start === 4) frame.writeUInt16BE(length, 2);
  if (start === 10) frame.writeBigUInt64BE(BigInt(length), 2);
  frame[start] = MESSAGE;
  frame.write(text, start + 1);
  return frame;
}
