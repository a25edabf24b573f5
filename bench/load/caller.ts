import { once } from "node:events";
import { connect, type TLSSocket } from "node:tls";
import { TLS } from "./wire.js";

/** One HTTPS keep-alive connection. Node's own client would cost the generator several times more. */
export class Caller {
  readonly #waiting: ((answer: string) => void)[] = [];
  #received = "";

  private constructor(
    private readonly socket: TLSSocket,
    private readonly head: string,
  ) {
    socket.setNoDelay().setEncoding("latin1");
    socket.on("error", () => {}).on("data", (text: string) => this.#read(text));
  }

  static async connect(url: string, path: string, token: string): Promise<Caller> {
    const { host, hostname, port } = new URL(url);
    const socket = connect({ ...TLS, host: hostname, port: Number(port) });
    await once(socket, "secureConnect");
    const lines = [`POST ${path} HTTP/1.1`, `Host: ${host}`, `Authorization: Bearer ${token}`];
    return new Caller(socket, `${lines.join("\r\n")}\r\nContent-Type: application/json\r\n`);
  }

  /** `onAnswer` gets the whole response, headers and body. */
  post(body: object, onAnswer: (answer: string) => void): void {
    const json = JSON.stringify(body);
    this.#waiting.push(onAnswer);
    this.socket.write(`${this.head}Content-Length: ${json.length}\r\n\r\n${json}`);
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
