import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";

/** A loopback TCP proxy between clients and a node, which a test can break. */
export async function layCable(port: number) {
  const links = new Map<Socket, Socket>();
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    links.set(near, far);
    const end = () => {
      links.delete(near);
      near.destroy();
      far.destroy();
    };
    near.on("error", end).on("close", end);
    far.on("error", end).on("close", () => near.end());
    near.once("data", (head) => (cable.refuses(String(head)) ? end() : far.write(head)));
    near.once("data", () => near.pipe(far));
    far.pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cable = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Judges each new connection by its first request. */
    refuses: (_head: string) => false,
    cut() {
      for (const near of links.keys()) near.destroy();
    },
    /** The open connections go on carrying requests, and lose every answer. */
    deafen() {
      for (const [near, far] of links) far.unpipe(near).resume();
    },
    close() {
      server.close();
      cable.cut();
    },
  };
  return cable;
}
