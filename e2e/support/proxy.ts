import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { freePort, LOOPBACK } from "../../cli/launcher/ports.js";

interface Link {
  near: Socket;
  far: Socket;
  /** What the client said last, by which a test tells one link from another. */
  lastWords: string;
  silent: boolean;
  /** Requests pass, and their answers are lost. */
  deaf: boolean;
}

/** A network that can be broken: TCP between loopback ports, to each of `targets` in turn. */
export class TcpProxy {
  /** How many links have been opened. */
  opened = 0;
  /** Closes a link whose client says something that this picks, before the server hears it. */
  refuses: (words: string) => boolean = () => false;
  readonly #server = createServer((near) => this.#open(near));
  readonly #links = new Set<Link>();
  #holding = false;
  #cutAfterBytes = Infinity;

  private constructor(
    readonly port: number,
    /** Ports, or paths of Unix sockets. */
    public targets: (number | string)[],
  ) {}

  static async start(targets: (number | string)[]): Promise<TcpProxy> {
    const proxy = new TcpProxy(await freePort(), targets);
    await once(proxy.#server.listen(proxy.port, LOOPBACK), "listening");
    return proxy;
  }

  url(scheme: "http" | "redis"): string {
    return `${scheme}://${LOOPBACK}:${this.port}`;
  }

  /** Closes every link, and loses what was under way. */
  cut(): void {
    for (const link of this.#links) this.#close(link);
  }

  /** Cuts once, when this many more bytes have reached the clients: in mid-frame, as a rule. */
  cutAfter(bytes: number): Promise<unknown> {
    this.#cutAfterBytes = bytes;
    return once(this.#server, "cut");
  }

  /** Open links never carry anything again, not even a FIN. New ones work. Returns how many. */
  silence(lastWords = /^/): number {
    const chosen = [...this.#links].filter((link) => lastWords.test(link.lastWords));
    for (const link of chosen) link.silent = true;
    return chosen.length;
  }

  /** Open links go on carrying requests, and lose every answer. */
  deafen(): void {
    for (const link of this.#links) link.deaf = true;
  }

  /** Stops reading, on new links too, until `release`. Nothing is lost, and buffers fill. */
  hold(): void {
    this.#holding = true;
    for (const { near, far } of this.#links) for (const end of [near, far]) end.pause();
  }

  release(): void {
    this.#holding = false;
    for (const { near, far } of this.#links) for (const end of [near, far]) end.resume();
  }

  close(): void {
    this.#server.close();
    this.cut();
  }

  #open(near: Socket): void {
    const target = this.targets[this.opened++ % this.targets.length] as number | string;
    const far = typeof target === "string" ? connect(target) : connect(target, LOOPBACK);
    const link: Link = { near, far, lastWords: "", silent: false, deaf: false };
    this.#links.add(link);
    near.on("data", (chunk) => {
      link.lastWords = chunk.toString("latin1", 0, 256);
      if (this.refuses(link.lastWords)) this.#close(link);
      else this.#pass(link, near, far, chunk);
    });
    far.on("data", (chunk) => {
      if (link.silent || link.deaf) return;
      this.#pass(link, far, near, chunk.subarray(0, this.#cutAfterBytes));
      if ((this.#cutAfterBytes -= chunk.length) > 0) return;
      this.#cutAfterBytes = Infinity;
      this.cut();
      this.#server.emit("cut");
    });
    this.#join(link, near, far);
    this.#join(link, far, near);
  }

  #join(link: Link, from: Socket, to: Socket): void {
    from.setNoDelay();
    // Otherwise Node would answer a FIN, which a dead network does not.
    from.allowHalfOpen = true;
    from.on("end", () => link.silent || to.end());
    from.on("error", () => link.silent || this.#close(link));
    from.on("close", () => to.closed && this.#links.delete(link));
    to.on("drain", () => this.#holding || from.resume());
    if (this.#holding) from.pause();
  }

  #pass(link: Link, from: Socket, to: Socket, chunk: Buffer): void {
    if (!link.silent && !to.write(chunk)) from.pause();
  }

  #close(link: Link): void {
    this.#links.delete(link);
    link.near.destroy();
    link.far.destroy();
  }
}
