import { readFileSync } from "node:fs";
import { expect, vi } from "vitest";
import { z } from "zod";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { Connection } from "../sockets/connection.js";
import { Quotas } from "./quotas.js";
import { REQUESTS } from "./requests.js";

const KB = 1024;
const rows = Object.entries(REQUESTS).filter(([name]) => !name.endsWith("of the app's"));
const isRoute = (name) => name.includes(" /api/");

/** A node with every kind of request, whose schemas and rules all tell `asked`. */
async function start(bed, { env = {}, answer = () => null } = {}) {
  const asked = vi.fn(() => true);
  const schema = z.unknown().refine(asked);
  const both = { args: schema, result: z.unknown() };
  const node = await bed.node({
    env: { ALLOW_GUESTS: "true", ...env },
    contract: {
      events: { it: schema },
      signals: { it: schema },
      selectors: { it: schema },
      calls: { it: both },
      commands: { it: both },
      topics: { "state:{id}": { state: schema, query: schema } },
    },
    topics: { "state:{id}": { subscribe: asked, load: asked } },
    calls: { it: answer },
    accounts: { verify: asked, find: asked },
    access: Object.fromEntries(
      ["subscribe", "publish", "signal", "call", "command", "serve"].map((rule) => [rule, asked]),
    ),
  });
  return { node, asked };
}

const NAMES = { topic: "all", event: "it", signal: "it", call: "it", command: "it", id: "a" };
const request = (more = {}) => ({ ...NAMES, destination: "lamp", wait: 0, ...more });

test("every route and every event has a row", async ({ bed }) => {
  const { node } = await start(bed);
  const routes = node.app.router.stack
    .flatMap(({ handle }) => handle.stack ?? [])
    .flatMap(({ handle }) => handle.stack ?? [])
    .flatMap(({ route }) =>
      Object.keys(route?.methods ?? {}).map((verb) => `${verb.toUpperCase()} /api${route.path}`),
    );
  const { channels } = JSON.parse(readFileSync("docs/asyncapi.json", "utf8"));
  const events = Object.entries(channels.socket.messages).flatMap(([key, { name }]) =>
    /^client-.*(?<!-ack)$/.test(key) ? [name] : [],
  );
  expect(rows.map(([name]) => name).sort()).toEqual(["handshake", ...routes, ...events].sort());
});

test("each row refuses what is too large, before any schema or rule", async ({ bed }) => {
  const env = { MAX_MESSAGE_BYTES: "1000", MAX_BYTES_PER_SECOND: String(KB ** 3) };
  const { asked } = await start(bed, { env });
  const client = await bed.connect("otter");
  const list = range(500).fill({});
  for (const [name, { bytes, payloads }] of rows.filter(([, row]) => row.bytes > 0)) {
    const oversized = payloads?.map((path) => [
      path,
      path === "to.args" ? { to: { selector: "it", args: list } } : { [path]: list },
    ]) ?? [[undefined, { more: "x".repeat(bytes) }]];
    for (const [field, part] of oversized) {
      const body = request(part);
      let error;
      if (name === "handshake") {
        const auth = { token: await bed.token("otter"), ...part };
        error = await bed.open(auth).welcome.catch((refused) => refused);
      } else if (isRoute(name)) ({ error } = await bed.send(name, body, "otter"));
      else ({ error } = await client.ask(name, body));
      expect([name, error.code, error.field]).toEqual([name, "too_large", field]);
    }
  }
  expect(asked).not.toHaveBeenCalled();
});

test("padding and escapes do not count towards a message's size", async ({ bed }) => {
  await start(bed, { env: { MAX_MESSAGE_BYTES: "1000" } });
  const data = `{ "a": [ ${'"\\u0041", '.repeat(247)} 100 ] }`;
  expect(JSON.stringify(JSON.parse(data))).toHaveLength(999);
  const raw = `{"topic": "all", "event": "it", "data": ${data}}`;
  expect((await bed.http("/api/publish", { raw })).status).toBe(200);
});

test("a long list is refused at its first fault", async ({ bed }) => {
  const looked = vi.fn((entry) => entry);
  const events = { it: z.array(z.preprocess(looked, z.object({ id: z.int() }))) };
  await bed.node({ contract: { events } });
  const { body } = await bed.http("/api/publish", { body: request({ data: range(999).fill({}) }) });
  expect(body).toMatchObject(refusal("invalid", { field: "data.0.id" }));
  expect(looked).toHaveBeenCalledTimes(1);
});

test.for([
  ["breaks its schema", { id: "", args: "x".repeat(500) }, "invalid"],
  ["is too large", { args: "x".repeat(2000) }, "too_large"],
])("a request that %s is charged by its size", async ([, part, code], { bed }) => {
  await start(bed, { env: { MAX_MESSAGE_BYTES: "1000", MAX_BYTES_PER_SECOND: "100" } });
  const client = await bed.connect("otter");
  for (const send of [
    () => client.ask("kit:call", request(part)),
    () => bed.send("POST /api/calls", request(part), "otter"),
  ]) {
    expect([await send(), await send()]).toMatchObject([refusal(code), refusal("rate_limited")]);
  }
});

test("a user who takes much of the node's time waits, and nobody else does", async ({ bed }) => {
  const { asked } = await start(bed);
  const [otter, tab, heron] = await Promise.all(
    ["otter", "otter", "heron"].map((user) => bed.connect(user)),
  );
  asked.mockImplementationOnce(() => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 900);
    return true;
  });
  await otter.do("publish", request());

  const order = [];
  const waited = tab.do("probe", {}).then(() => order.push("otter"));
  const { error } = await bed.send("POST /api/publish", request(), "otter");
  expect(error).toMatchObject({ code: "rate_limited", message: expect.stringContaining("time") });
  await heron.do("publish", request()).then(() => order.push("heron"));
  await waited;
  expect(order).toEqual(["heron", "otter"]);
});

test("countless small objects cost their sender time, and cannot be in a handshake", async ({
  bed,
}) => {
  await start(bed);
  const more = range(500_000).fill({});
  const charged = vi.spyOn(Quotas.prototype, "chargeTime");
  bed.defer(() => charged.mockRestore());
  await (await bed.connect("otter")).do("publish", request({ more }));
  await bed.send("POST /api/publish", request({ more }), "heron");
  const dear = charged.mock.calls.filter(([, seconds]) => seconds > 0.75);
  expect([...new Set(dear.map(([user]) => user.id))]).toEqual(["otter", "heron"]);

  const auth = { token: await bed.token("lamp"), more: more.slice(0, 1000) };
  await expect(bed.open(auth).welcome).rejects.toMatchObject({ code: "too_large" });
});

test("a message costs its sender more, the more subscribers get it", async ({ bed }) => {
  await start(bed);
  await Promise.all(range(20).map((n) => bed.connect(`reader-${n}`)));
  const otter = await bed.connect("otter");
  const spent = vi.spyOn(Connection.prototype, "spendTime");
  bed.defer(() => spent.mockRestore());
  for (const event of ["publish", "kit:signal"]) {
    await otter.do(event, request({ data: "x".repeat(998) }));
    expect(spent).toHaveBeenCalledWith(21 * 1000 * 1e-9);
    spent.mockClear();
  }
});

const SLOW_READER = { MAX_READ_BYTES_PER_SECOND: "1000" };

test("a call's answer counts against its caller", async ({ bed }) => {
  const answer = vi.fn(() => "x".repeat(100 * KB));
  await start(bed, { env: SLOW_READER, answer });
  const [otter, heron] = [await bed.connect("otter"), await bed.connect("heron")];
  await otter.do("kit:call", request());
  const refused = refusal("rate_limited", { message: expect.stringContaining("MAX_READ_BYTES") });
  expect(await otter.ask("kit:call", request({ id: undefined }))).toMatchObject(refused);
  expect(await bed.send("POST /api/calls", request({ id: "b" }), "otter")).toMatchObject(refused);
  await heron.do("kit:call", request());
  expect(answer).toHaveBeenCalledTimes(2);
});

test("slow handlers do not keep a user's other calls from starting", async ({ bed }) => {
  const answer = vi.fn(() => new Promise(() => {}));
  await start(bed, { answer });
  for (const tab of range(3)) {
    const { socket } = await bed.connect("otter");
    for (const n of range(100)) socket.emit("kit:call", request({ id: `${tab}-${n}` }));
  }
  await expect.poll(() => answer).toHaveBeenCalledTimes(300);
});

test("a command's result counts against each wait for it", async ({ bed }) => {
  await start(bed, { env: SLOW_READER });
  const [otter, lamp] = [await bed.connect("otter"), await bed.connect("lamp")];
  const { id } = await otter.do("command", request());
  const answers = Promise.all(range(5).map(() => otter.ask("command", request({ wait: 1 }))));
  await otter.do("command", request());
  await lamp.do("reply", { id, result: "x".repeat(100 * KB) });
  // The second is for a read that was already under way.
  expect((await answers).filter(({ result }) => result).length).toBeOneOf([1, 2]);
});
