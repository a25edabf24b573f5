import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext } from "node:tls";
import { WebSocket } from "ws";

export interface PeerOptions {
  url: string;
  auth: object;
  /** The kit says when a connection is ready. For the others, Socket.IO's CONNECT does. */
  awaitsWelcome: boolean;
  /** Gets each event's frame, unparsed. */
  onEvent?: (frame: string, peer: Peer) => void;
}

const MAX_ATTEMPTS = 100;

/** The certificate is the run's own, and one context for all saves the generator's time. */
export const TLS = { rejectUnauthorized: false, secureContext: createSecureContext() };

/** The least of a Socket.IO client, so that the generator needs less CPU than the server. */
export class Peer {
  /** The frames that opened the connection: CONNECT, and the kit's `welcome`. */
  readonly opening: string[] = [];
  readonly closed: Promise<void>;
  isOpen = true;
  readonly #socket: WebSocket;
  readonly #ready: Promise<void>;
  readonly #acks = new Map<number, (json: string) => void>();
  #nextAck = 0;

  private constructor({ url, auth, awaitsWelcome, onEvent }: PeerOptions) {
    const address = `${url}/socket.io/?EIO=4&transport=websocket`;
    const socket = new WebSocket(address, {
      ...TLS,
      perMessageDeflate: false,
      skipUTF8Validation: true,
    });
    this.#socket = socket;
    this.closed = new Promise((resolve) =>
      socket.on("close", () => resolve(void (this.isOpen = false))),
    );
    this.#ready = new Promise((resolve, reject) => {
      socket.on("error", reject).on("close", () => reject(new Error("The server hung up.")));
      socket.on("message", (bytes: Buffer) => {
        const frame = bytes.toString("latin1");
        const isWelcome = frame.startsWith('42["welcome"');
        if (frame.startsWith("42") && !isWelcome) onEvent?.(frame, this);
        else if (frame.startsWith("43")) this.#onAck(frame);
        else if (frame === "2") socket.send("3");
        else if (frame.startsWith("0")) socket.send(`40${JSON.stringify(auth)}`);
        else if (frame.startsWith("44")) reject(new Error(frame));
        else if (this.opening.push(frame) && isWelcome === awaitsWelcome) resolve();
      });
    });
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
        if (attempt === MAX_ATTEMPTS) throw error;
        await sleep(100 + Math.random() * 200);
      }
    }
  }

  send(event: string, request: object, onAck: (json: string) => void = () => {}): void {
    this.#acks.set(this.#nextAck, onAck);
    this.#socket.send(`42${this.#nextAck++}${JSON.stringify([event, request])}`);
  }

  ask(event: string, request: object): Promise<void> {
    return new Promise((resolve, reject) => {
      this.send(event, request, (json) =>
        json.includes('"ok":true') ? resolve() : reject(new Error(json)),
      );
    });
  }

  close(): void {
    this.#socket.terminate();
  }

  #onAck(frame: string): void {
    const start = frame.indexOf("[");
    const id = Number(frame.slice(2, start));
    this.#acks.get(id)?.(frame.slice(start));
    this.#acks.delete(id);
  }
}

/** An `onEvent` that answers each command with its arguments. */
export function echo(frame: string, peer: Peer): void {
  if (!frame.startsWith('42["command"')) return;
  const [, { id, args }] = JSON.parse(frame.slice(2)) as [string, { id: string; args: unknown }];
  peer.send("reply", { id, result: args });
}
