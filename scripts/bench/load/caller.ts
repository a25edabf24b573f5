import { once } from "node:events";
import { connect as connectTcp, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { TLS } from "./wire.js";

/** One keep-alive connection. Node's own client would cost the generator several times more. */
export class Caller {
  readonly #waiting: ((answer: string) => void)[] = [];
  #received = "";

  private constructor(
    private readonly socket: Socket,
    private readonly head: string,
  ) {
    socket.setNoDelay().setEncoding("latin1");
    socket.on("error", () => {}).on("data", (text: string) => this.#read(text));
  }

  static async connect(url: string, token: string): Promise<Caller> {
    const { protocol, host, hostname, port } = new URL(url);
    const address = { host: hostname, port: Number(port) };
    const isSecure = protocol === "https:";
    const socket = isSecure ? connectTls({ ...TLS, ...address }) : connectTcp(address);
    await once(socket, isSecure ? "secureConnect" : "connect");
    const lines = [`Host: ${host}`, `Authorization: Bearer ${token}`];
    return new Caller(socket, `${lines.join("\r\n")}\r\nContent-Type: application/json\r\n`);
  }

  /** `onAnswer` gets the whole response, headers and body. */
  post(path: string, body: object, onAnswer: (answer: string) => void): void {
    const json = JSON.stringify(body);
    this.#waiting.push(onAnswer);
    this.socket.write(
      `POST ${path} HTTP/1.1\r\n${this.head}Content-Length: ${json.length}\r\n\r\n${json}`,
    );
  }

  close(): void {
    this.socket.destroy();
  }

  #read(text: string): void {
    this.#received += text;
    for (;;) {
      const bodyStart = this.#received.indexOf("\r\n\r\n") + 4;
      const end = bodyStart + Number(/content-length: (\d+)/i.exec(this.#received)?.[1]);
      if (bodyStart < 4 || !(this.#received.length >= end)) return;
      this.#waiting.shift()?.(this.#received.slice(0, end));
      this.#received = this.#received.slice(end);
    }
  }
}
