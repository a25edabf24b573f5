// A node gets kill -9 under traffic. The clients are real socket.io-clients with their default backoff.

import { Agent } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { io, type Socket } from "socket.io-client";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import type { Batch } from "../../../protocol/kit/wire.js";
import type { Cluster } from "../../../testing/cluster.js";
import { message, openLoop, until } from "../load/traffic.js";
import { TLS } from "../load/wire.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const KILL_AFTER_MS = 2000;

/**
 * Without it, Node makes a new TLS context for each attempt, and one process cannot stand in for
 * thousands. No session is resumed, so nginx does each handshake in full.
 */
const agent = new Agent({ ...TLS, maxCachedSessions: 0 });

/** Keeps the kit's cursors. For the stock stack, socket.io-client keeps the session and offset itself. */
class Reader {
  readonly socket: Socket;
  received = 0;
  /** Resets, and messages out of order. */
  faults = 0;
  /** The kit's welcome follows each topic's first page, which here holds all that was missed. */
  readyAt = 0;

  constructor(rig: Rig, url: string, token: string) {
    const since: Record<string, string> = {};
    // Its types are the browser's, which has no agent.
    const tls = url.startsWith("https:") && { agent: agent as never };
    const options = { transports: ["websocket"], forceNew: true, ...tls };
    this.socket = io(url, { ...options, auth: (done) => done({ token, since }) });
    this.socket.on(rig.isKit ? "welcome" : "connect", () => {
      this.readyAt = performance.now();
    });
    this.socket.on("chat", () => this.received++);
    this.socket.on("messages", ({ topic, cursor, messages, reset }: Batch) => {
      since[topic] = cursor;
      if (reset) this.faults++;
      for (const { seq } of messages) if (seq !== ++this.received) this.faults++;
    });
  }
}

async function withReaders<T>(
  rig: Rig,
  url: string,
  count: number,
  work: (readers: Reader[]) => Promise<T>,
): Promise<T> {
  const readers: Reader[] = [];
  try {
    while (readers.length < count) {
      readers.push(new Reader(rig, url, await rig.token(`user${readers.length}`)));
      if (readers.length % 250 === 0) await until(() => readers.every((one) => one.readyAt), 30);
    }
    return await work(readers);
  } finally {
    for (const { socket } of readers) socket.close();
  }
}

const sum = (readers: Reader[], field: "received" | "faults"): number =>
  readers.reduce((total, one) => total + one[field], 0);

export const loss: Scenario = {
  title: "1,000 clients get 10 messages a second, and their node is killed",
  stacks: ["kit", "stock"],
  targets: [
    { figure: "messages lost", atMost: 0 },
    { figure: "repeated or reset", atMost: 0 },
  ],
  run: (stack) =>
    Rig.use({ stack, nodes: 2, env: { REBALANCE: "false" } }, async (rig) => {
      const [doomed, survivor] = rig.urls.map((url) => Number(new URL(url).port));
      const balancer = await TcpProxy.start([doomed as number]);
      return withReaders(rig, balancer.url("http"), 1000, async (readers) => {
        const publisher = await rig.publisher(1);
        let acknowledged = 0;
        const traffic = openLoop(10, 10, (_index, plannedAt) =>
          publisher.send("publish", message("all", plannedAt), () => acknowledged++),
        );
        await sleep(KILL_AFTER_MS);
        balancer.targets = [survivor as number];
        rig.nodes[0]?.signal("SIGKILL");
        const sent = await traffic;
        await until(() => sum(readers, "received") >= sent * readers.length, 5);
        if (acknowledged < sent || !readers.every(({ socket }) => socket.connected)) {
          throw new Error("A publish went unanswered, or a client never came back.");
        }
        const figures = {
          "messages lost": sent * readers.length - sum(readers, "received"),
          "clients that lost any": readers.filter(({ received }) => received < sent).length,
          "repeated or reset": sum(readers, "faults"),
        };
        return { figures };
      }).finally(() => balancer.close());
    }),
};

const CLIENTS = 5000;

export const kill = (scheme: "ws" | "wss", survivors: number): Scenario => ({
  title: `A node with 5,000 ${scheme} clients is killed under 500 messages/s, behind nginx; nodes left: ${survivors}`,
  stacks: ["kit", "release2"],
  targets: [
    { figure: "s until all are back", atMost: 10 },
    { figure: "s until all are back", of: "release2", atMost: 1 },
    { figure: "lost, repeated or reset", atMost: 0 },
  ],
  run: (stack) =>
    Rig.use({ stack, nginx: true, env: { REBALANCE: "false" } }, (rig) => {
      const cluster = rig.cluster as Cluster;
      return withReaders(
        rig,
        scheme === "wss" ? cluster.url : cluster.httpUrl,
        CLIENTS,
        async (readers) => {
          const others = await Promise.all(
            Array.from({ length: survivors }, () => cluster.addNode()),
          );
          rig.nodes.push(...others.map(({ child }) => child));
          const token = await rig.token("backend", ["service"]);
          const publisher = await rig.connect(0, { token }, { url: others[0]?.url });
          const meter = rig.meter(rig.nodes.slice(1));
          const traffic = openLoop(500, 15, (index, plannedAt) =>
            publisher.send("publish", message(`user:user${index % CLIENTS}`, plannedAt)),
          );
          await sleep(KILL_AFTER_MS);
          const killedAt = performance.now();
          rig.nodes[0]?.signal("SIGKILL");
          await until(() => readers.every(({ readyAt }) => readyAt > killedAt), 90);
          const [back, { cpu }] = [(performance.now() - killedAt) / 1000, meter.stop()];
          const sent = await traffic;
          await until(() => sum(readers, "received") >= sent, 20);
          const wrong = Math.abs(sent - sum(readers, "received")) + sum(readers, "faults");
          const figures = {
            "s until all are back": back,
            "s of CPU in the generator": cpu.generator * back,
            "s of CPU in the nodes": cpu.nodes * back,
            "s of CPU in nginx": cpu.nginx * back,
            "lost, repeated or reset": wrong,
          };
          return { figures, cpu };
        },
      );
    }),
});
