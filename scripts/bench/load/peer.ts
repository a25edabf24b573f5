import { setTimeout as sleep } from "node:timers/promises";
import { Wire } from "./wire.js";

/** A value, or its JSON if that is costly to make each time. */
export type Json = object | string;

function toJson(value: Json): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

export interface PeerOptions {
  url: string;
  auth: Json;
  /** How often to try, after passing refusals. */
  attempts?: number;
  /** The kit says when a connection is ready. For the others, Socket.IO's CONNECT does. */
  awaitsWelcome: boolean;
  /** Gets each event's frame, unparsed. */
  onEvent?: (frame: Buffer, peer: Peer) => void;
}

const MAX_ATTEMPTS = 100;

/** The least of a Socket.IO client, so that the generator needs less CPU than the server. */
export class Peer {
  /** The frames that opened the connection: CONNECT, and the kit's `welcome`. */
  readonly opening: string[] = [];
  readonly closed: Promise<void>;

  #wire!: Wire;
  readonly #ready: Promise<void>;
  readonly #acks = new Map<number, (json: string) => void>();
  #nextAck = 0;

  private constructor({ url, auth, awaitsWelcome, onEvent }: PeerOptions) {
    this.#ready = new Promise((resolve, reject) => {
      this.#wire = new Wire(new URL(`${url}/socket.io/?EIO=4&transport=websocket`), (bytes) => {
        const start = bytes.toString("latin1", 0, 6);
        const isWelcome = start === '42["we';
        if (start.startsWith("42") && !isWelcome) return onEvent?.(bytes, this);
        const frame = bytes.toString("latin1");
        if (frame.startsWith("43")) this.#onAck(frame);
        else if (frame === "2") this.#wire.send("3");
        else if (frame.startsWith("0")) this.#wire.send(`40${toJson(auth)}`);
        else if (frame.startsWith("44")) reject(new Error(frame));
        else if (this.opening.push(frame) && isWelcome === awaitsWelcome) resolve();
      });
      this.#wire.socket
        .on("error", reject)
        .on("close", () => reject(new Error("The server hung up.")));
    });
    this.closed = new Promise((resolve) => this.#wire.socket.on("close", () => resolve()));
  }

  get isOpen(): boolean {
    return !this.#wire.socket.destroyed;
  }

  /** Like a real client, it comes back after a passing refusal. */
  static async connect(options: PeerOptions): Promise<Peer> {
    for (let attempt = 1; ; attempt++) {
      const peer = new Peer(options);
      try {
        await peer.#ready;
        return peer;
      } catch (error) {
        peer.close();
        if (attempt === (options.attempts ?? MAX_ATTEMPTS)) throw error;
        await sleep(100 + Math.random() * 200);
      }
    }
  }

  send(event: string, request: Json, onAck: (json: string) => void = () => {}): void {
    this.#acks.set(this.#nextAck, onAck);
    this.#wire.send(`42${this.#nextAck++}["${event}",${toJson(request)}]`);
  }

  ask(event: string, request: object): Promise<void> {
    return new Promise((resolve, reject) => {
      this.send(event, request, (json) =>
        json.includes('"ok":true') ? resolve() : reject(new Error(json)),
      );
    });
  }

  /** What `work` sends leaves in one write. */
  together<T>(work: () => T): T {
    this.#wire.socket.cork();
    process.nextTick(() => this.#wire.socket.uncork());
    return work();
  }

  close(): void {
    this.#wire.socket.destroy();
  }

  #onAck(frame: string): void {
    const start = frame.indexOf("[");
    const id = Number(frame.slice(2, start));
    this.#acks.get(id)?.(frame.slice(start));
    this.#acks.delete(id);
  }
}

/** An `onEvent` that answers each command with its arguments. */
export function echo(bytes: Buffer, peer: Peer): void {
  const frame = bytes.toString("latin1");
  if (!frame.startsWith('42["command"')) return;
  const [, { id, args }] = JSON.parse(frame.slice(2)) as [string, { id: string; args: unknown }];
  peer.send("reply", { id, result: args });
}
