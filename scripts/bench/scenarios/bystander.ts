import { setMaxListeners } from "node:events";
import { Agent, request as httpRequest } from "node:http";
import { peakResidentBytes } from "../cpu.js";
import { echo } from "../load/peer.js";
import { LOADS, OVERSIZED, ROOM, type Load } from "../load/requests.js";
import { message, openLoop, publishMany, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const SUBSCRIBERS = 500;
const CONNECTIONS = 10;
const SECONDS = 3;
/** Each connection keeps this many requests under way, or fewer of large ones. */
const MAX_UNDER_WAY = 100;
const MAX_BYTES_UNDER_WAY = 4_000_000;

/** Sends one request, and resolves with its answer, whatever that is. */
type Send = (json: string) => Promise<unknown>;

export const bystander: Scenario = {
  title:
    "One user sends each kind of request as fast as it is answered, beside a room of 500 and a bystander",
  stacks: ["kit"],
  once: true,
  targets: [
    { figure: "worst median ms", atMost: 100 },
    { figure: "refused or lost", atMost: 0 },
    { figure: "peak MB", atMost: 400 },
  ],
  async run(stack, progress) {
    const worst = { "worst median ms": 0, "refused or lost": 0, "peak MB": 0 };
    for (const [name, load] of Object.entries(LOADS)) {
      if (!new RegExp(process.env.BENCH_REQUEST ?? "").test(name)) continue;
      await Rig.use({ stack, env: { ALLOW_GUESTS: "true", BENCH_OWN_EVENT: "1" } }, async (rig) => {
        await rig.connectMany(SUBSCRIBERS, { topic: ROOM });
        await publishMany(await rig.publisher(), 1000, () => "room:history");
        const lamp = await rig.connect(0, { token: await rig.token("lamp") }, { onEvent: echo });
        await lamp.ask("serve", { concurrency: 100 });
        for (const [index, request] of waysOf(load).entries()) {
          const { median, failures } = await beside(rig, name, `neighbour${index}`, request);
          const megabytes = peakResidentBytes(rig.nodes[0]?.pid as number) / 1e6;
          progress(`${name} ${index}: ${median.toFixed(1)} ms, ${failures}, ${megabytes | 0} MB`);
          worst["worst median ms"] = Math.max(worst["worst median ms"], median);
          worst["refused or lost"] += failures;
          worst["peak MB"] = Math.max(worst["peak MB"], megabytes);
        }
      });
    }
    return { figures: worst };
  },
};

function waysOf({ requests, payload = "more" }: Load): object[] {
  return [...requests, { ...requests[0], [payload]: OVERSIZED }];
}

/** The bystander publishes ten times a second to a topic of their own, while `user` sends. */
async function beside(
  rig: Rig,
  name: string,
  user: string,
  request: object,
): Promise<{ median: number; failures: number }> {
  const tally = new Tally();
  const own = `bystander-of-${user}`;
  const peer = await rig.connect(0, { token: await rig.token(own) }, { onEvent: tally.onEvent });
  const token = await rig.token(user);
  const json = JSON.stringify(request).replace('"token":"#"', `"token":"${token}"`);
  const underWay = Math.min(MAX_UNDER_WAY, Math.ceil(MAX_BYTES_UNDER_WAY / json.length));
  const ended = new AbortController();
  setMaxListeners(0, ended.signal);
  let count = 0;
  const opening = Array.from({ length: CONNECTIONS }, () =>
    open(rig, name, { user, token, request }, ended.signal),
  );
  for (const send of await Promise.all(opening)) {
    const keepSending = async (): Promise<void> => {
      while (!ended.signal.aborted) await send(json.replace('"id":"#"', `"id":"${count++}"`));
    };
    // Sockets alone carry many requests at once.
    const lanes = /^(handshake|GET|POST|a route)/.test(name) ? Math.min(underWay, 10) : underWay;
    for (let lane = 0; lane < lanes; lane++) void keepSending();
  }
  const sent = await openLoop(10, SECONDS, (_, at) =>
    peer.send("publish", message(`user:${own}`, at)),
  );
  ended.abort();
  await until(() => tally.count === sent, 10);
  return { median: tally.p50, failures: sent - tally.count };
}

async function open(
  rig: Rig,
  name: string,
  { user, token, request }: { user: string; token: string; request: object },
  ended: AbortSignal,
): Promise<Send> {
  if (name === "handshake") {
    return (auth) =>
      rig.connect(0, auth, { attempts: 1 }).then(
        (peer) => peer.close(),
        () => {},
      );
  }
  const [method, path] = (name === "a route of the app's" ? "POST /own" : name).split(" ");
  if (!path?.startsWith("/")) {
    const peer = await rig.connect(0, { token });
    await peer.ask("subscribe", { topic: ROOM });
    ended.addEventListener("abort", () => peer.close());
    const event = name === "an event of the app's" ? "own" : name;
    return (json) => new Promise((resolve) => peer.send(event, json, resolve));
  }
  const agent = new Agent({ keepAlive: true });
  ended.addEventListener("abort", () => agent.destroy());
  const fields = Object.entries(method === "GET" ? request : {}).filter(([key]) => key !== "more");
  const url = `${rig.urls[0]}${path.replace(":id", user)}?${new URLSearchParams(fields)}`;
  return (json) =>
    new Promise((resolve) => {
      const headers = {
        authorization: `Bearer ${token}`,
        "content-type": "application/json",
        "content-length": json.length,
      };
      httpRequest(url, { method, agent, headers }, (answer) =>
        answer.resume().on("close", resolve as () => void),
      )
        .on("error", resolve)
        .end(json);
    });
}
