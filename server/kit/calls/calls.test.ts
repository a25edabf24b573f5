import { describe, expect, vi } from "vitest";
import { z } from "zod";
import { createClient } from "../../../client/kit/index.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { Store } from "../redis/store.js";
import { KitError } from "../index.js";

const number = { args: z.number(), result: z.number() };
const contract = { events: {}, calls: { double: number, other: number } };
const request = { call: "double", args: 2, id: "a" };
const four = { ok: true, result: 4 };

describe.each(["1", "4"])("with %s partitions", (REDIS_PARTITIONS) => {
  async function start(bed, env = {}) {
    const double = vi.fn((n) => n * 2);
    const options = {
      contract,
      calls: { double, other: () => 0 },
      access: { call: (_user, { args }) => args !== 13 },
    };
    const nodes = await Promise.all(
      [env, {}].map((own) => bed.node({ ...options, env: { REDIS_PARTITIONS, ...own } })),
    );
    const [a, b] = await Promise.all(nodes.map((node) => bed.connect("otter", { node })));
    /** Starts a call on the first node, whose handler waits for `finish`. */
    async function hold() {
      let resolve;
      double.mockImplementationOnce(() => new Promise((done) => (resolve = done)));
      const answer = a.ask("kit:call", request).catch(() => "lost");
      await expect.poll(() => double).toHaveBeenCalled();
      return { answer, finish: () => resolve(4) };
    }
    return { double, nodes, a, b, hold };
  }

  test("a call is checked, and runs once for its user and id", async ({ bed }) => {
    const { double, a, b, hold } = await start(bed);
    const { answer, finish } = await hold();
    const repeats = [a, b].map((client) => client.ask("kit:call", request));
    for (const client of [a, b]) {
      expect(await client.ask("kit:call", { ...request, call: "other" })).toMatchObject(
        refusal("invalid"),
      );
    }
    finish();
    expect(await Promise.all([answer, ...repeats])).toEqual([four, four, four]);
    expect((await bed.http("/api/calls", { user: "otter", body: request })).body).toEqual({
      result: 4,
    });
    expect(await a.ask("kit:call", { call: "double", args: "2" })).toMatchObject(
      refusal("invalid"),
    );
    expect(await a.ask("kit:call", { call: "double", args: 13 })).toMatchObject(
      refusal("forbidden"),
    );
    expect(double).toHaveBeenCalledTimes(1);
    await bed.http("/api/calls", { user: "heron", body: request });
    expect(double).toHaveBeenCalledTimes(2);
  });

  test("a failure is final and tells nothing, unless it is passing", async ({ bed }) => {
    const { double, nodes, a, b } = await start(bed);
    double.mockRejectedValueOnce(new Error("secret")).mockReturnValueOnce("secret");
    for (const id of ["throws", "breaks", "throws", "breaks"]) {
      const { status, body } = await bed.http("/api/calls", { body: { ...request, id } });
      expect([status, body.error.code]).toEqual([500, "failed"]);
      expect(body.error.message).not.toContain("secret");
    }
    double.mockRejectedValueOnce(new KitError("unavailable", "Later."));
    double.mockRejectedValueOnce(new KitError("not_found", "Gone."));
    expect(await a.ask("kit:call", request)).toMatchObject(refusal("unavailable"));
    for (const client of [b, a])
      expect(await client.ask("kit:call", request)).toMatchObject(refusal("not_found"));

    const client = createClient({ url: nodes[0].url, token: await bed.token("otter") });
    bed.defer(() => client.close());
    client.connect();
    double.mockClear().mockRejectedValueOnce(new KitError("unavailable", "Later."));
    expect(await client.call("double", 2)).toBe(4);
    expect(double.mock.calls[1][1].id).toBe(double.mock.calls[0][1].id);
    double.mockImplementationOnce(() => new Promise(() => {}));
    await expect(client.call("double", 2, { timeout: 0.1 })).rejects.toThrow("may have run");
    expect(client.state.get().status).toBe("connected");
  });

  test("a call whose node has gone runs again with its id", async ({ bed }) => {
    const { double, nodes, b, hold } = await start(bed);
    await hold();
    const repeat = b.ask("kit:call", request);
    await nodes[0].drain();
    expect(await repeat).toEqual(four);
    expect(double.mock.calls.map(([, { id }]) => id)).toEqual(["a", "a"]);
  });

  test("an answer is given only once Redis has it", async ({ bed }) => {
    const { double, a, b, hold } = await start(bed);
    const { answer, finish } = await hold();
    const { ask } = Store.prototype;
    const away = vi.spyOn(Store.prototype, "ask").mockImplementation(function (name, ...args) {
      return name === "finishCall"
        ? Promise.reject(new Error("away"))
        : ask.call(this, name, ...args);
    });
    bed.defer(() => away.mockRestore());
    finish();
    expect(await answer).toMatchObject(refusal("unavailable"));
    const repeats = Promise.all([a, b].map((client) => client.ask("kit:call", request)));
    away.mockRestore();
    expect(await repeats).toEqual([four, four]);
    expect(double).toHaveBeenCalledTimes(1);
  });

  test("a connection's calls are bounded, and a revoked user gets no answer", async ({ bed }) => {
    const { nodes, a, hold } = await start(bed, { MAX_REQUESTS_PER_SECOND: "1000" });
    const { answer, finish } = await hold();
    const overHttp = bed.http("/api/calls", { user: "otter", body: request });
    range(99).forEach(() => a.socket.emit("kit:call", request));
    expect(await a.ask("kit:call", request)).toMatchObject(refusal("rate_limited"));
    await a.do("probe", {});
    await nodes[1].revoke("otter");
    finish();
    expect(await answer).not.toEqual(four);
    expect((await overHttp).body).toMatchObject(refusal("revoked"));
  });

  test("a draining node lets a handler finish", async ({ bed }) => {
    const { double, nodes, a, b, hold } = await start(bed, { DRAIN_SECONDS: "2" });
    const { finish } = await hold();
    a.socket.close();
    const drained = nodes[0].drain();
    await expect
      .poll(() => nodes[0].io.httpServer.listening, { timeout: 3000, interval: 5 })
      .toBe(false);
    finish();
    await drained;
    expect(await b.ask("kit:call", request)).toEqual(four);
    expect(double).toHaveBeenCalledTimes(1);
  });
});

test("calls need handlers, and without calls there is no route or event", async ({ bed }) => {
  await expect(bed.node({ contract })).rejects.toThrow('"double", which has no handler');
  await bed.node();
  expect((await bed.http("/api/calls", { body: request })).status).toBe(404);
  const { error } = await (await bed.connect("otter")).ask("kit:call", request);
  expect(error.message).toContain("There is no event");
});
