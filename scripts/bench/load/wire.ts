import { connect as connectTcp, type Socket } from "node:net";
import { connect as connectTls, createSecureContext } from "node:tls";

/**
 * The certificate is the run's own, and one context for all saves the generator's time. The curve is the
 * browsers'. A system's OpenSSL may put P-384 first, which costs nginx six times as much.
 */
export const TLS = {
  rejectUnauthorized: false,
  secureContext: createSecureContext({ ecdhCurve: "X25519" }),
};

/** Every connection reads into this, so a frame is good only until its listener returns. */
const SHARED = Buffer.allocUnsafeSlow(1024 * 1024);

/**
 * A WebSocket client that copies and checks nothing. With ws, the generator would be full long
 * before the server. Frames must come unfragmented, as all these servers send them.
 */
export class Wire {
  readonly socket: Socket;
  onOpen?: () => void;
  #upgraded = false;
  #rest?: Buffer;

  constructor(
    url: URL,
    private readonly onFrame: (frame: Buffer) => void,
  ) {
    const callback = (length: number): boolean => (this.#read(SHARED.subarray(0, length)), true);
    const options = {
      host: url.hostname,
      port: Number(url.port),
      onread: { buffer: SHARED, callback },
    };
    this.socket =
      url.protocol === "https:" ? connectTls({ ...options, ...TLS }) : connectTcp(options);
    const lines = [
      `GET ${url.pathname}${url.search} HTTP/1.1`,
      `Host: ${url.host}`,
      "Connection: Upgrade",
      "Upgrade: websocket",
      "Sec-WebSocket-Version: 13",
      `Sec-WebSocket-Key: ${"A".repeat(22)}==`,
    ];
    this.socket.setNoDelay().write(`${lines.join("\r\n")}\r\n\r\n`);
  }

  /** ASCII only. The mask is all zeros, which leaves the text as it is. */
  send(text: string): void {
    const start = text.length < 126 ? 6 : text.length < 65_536 ? 8 : 14;
    const frame = Buffer.allocUnsafe(start + text.length).fill(0, 0, start);
    frame[0] = 0x81;
    frame[1] = 0x80 | (start === 6 ? text.length : start === 8 ? 126 : 127);
    if (start === 8) frame.writeUInt16BE(text.length, 2);
    if (start === 14) frame.writeUInt32BE(text.length, 6);
    frame.write(text, start, "latin1");
    this.socket.write(frame);
  }

  #read(chunk: Buffer): void {
    const bytes = this.#rest ? Buffer.concat([this.#rest, chunk]) : chunk;
    let at = 0;
    if (!this.#upgraded && bytes.includes("\r\n\r\n")) {
      const status = bytes.toString("latin1", 9, 12);
      if (status !== "101")
        return void this.socket.destroy(new Error(`The upgrade got ${status}.`));
      this.#upgraded = true;
      this.onOpen?.();
      at = bytes.indexOf("\r\n\r\n") + 4;
    }
    while (this.#upgraded && at + 2 <= bytes.length) {
      const short = bytes[at + 1] as number;
      const start = at + (short < 126 ? 2 : short === 126 ? 4 : 10);
      if (start > bytes.length) break;
      const end =
        start +
        (short < 126
          ? short
          : short === 126
            ? bytes.readUInt16BE(at + 2)
            : bytes.readUInt32BE(at + 6));
      if (end > bytes.length) break;
      if (bytes[at] !== 0x81) return void this.socket.destroy();
      this.onFrame(bytes.subarray(start, end));
      at = end;
    }
    this.#rest = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
  }
}
