// Socket.IO hands on a packet only once it is parsed, so its size and the time that took are noted here.

import { countContainers, hiddenSeconds, REQUESTS } from "../limits/requests.js";
import type { KitSocket } from "./socket.js";

const CONNECT = 0;
/** About what a packet costs in the layers that are not timed. It bounds a flood of tiny ones. */
const PACKET_SECONDS = 30e-6;
export const MAX_HANDSHAKE_CONTAINERS = 1000;

interface Decoder {
  add(data: string | Buffer): void;
  on(event: "decoded", listener: (packet: { data?: unknown }) => void): unknown;
  emit(event: "decoded", packet: object): unknown;
}

export interface Parser {
  Encoder: unknown;
  Decoder: new () => Decoder;
}

interface Payer {
  spendTime(seconds: number): void;
}

type Metered = Decoder & { payer?: Payer; bytes: number };

const sizes = new WeakMap<object, number>();

/** The bytes that brought an event's arguments, or a handshake's `auth`. */
export function sizeOf(data: object): number {
  return sizes.get(data) ?? 0;
}

/** From now on, this link's packets are parsed on `payer`'s time. */
export function chargeLinkTo({ client }: KitSocket, payer: Payer): void {
  (Reflect.get(client, "decoder") as Metered).payer = payer;
}

/** `mustSignIn` is false if the app has other namespaces, whose links the kit knows nothing of. */
export function metered({ Encoder, Decoder }: Parser, mustSignIn: () => boolean): Parser {
  class MeteredDecoder extends Decoder implements Metered {
    payer?: Payer;
    /** Of the packet so far, as its binary parts come one by one. */
    bytes = 0;

    constructor() {
      super();
      this.on("decoded", noteSize);
    }

    override add(data: string | Buffer): void {
      const start = performance.now();
      this.bytes += Buffer.byteLength(data);
      if (!this.payer && isTooLargeToSignIn(data, this.bytes) && mustSignIn()) {
        this.bytes = Infinity;
        // Nobody could be charged for parsing it. The handshake refuses this stand-in by its size.
        return void this.emit("decoded", { type: CONNECT, nsp: "/", data: {} });
      }
      try {
        super.add(data);
      } finally {
        const seconds = (performance.now() - start) / 1000 + PACKET_SECONDS;
        this.payer?.spendTime(seconds + hiddenSeconds(typeof data === "string" ? data : ""));
      }
    }
  }
  return { Encoder, Decoder: MeteredDecoder };
}

function isTooLargeToSignIn(data: string | Buffer, bytes: number): boolean {
  if (bytes > REQUESTS.handshake.bytes) return true;
  return typeof data === "string" && countContainers(data) > MAX_HANDSHAKE_CONTAINERS;
}

function noteSize(this: Metered, { data }: { data?: unknown }): void {
  if (typeof data === "object" && data !== null) sizes.set(data, this.bytes);
  this.bytes = 0;
}
