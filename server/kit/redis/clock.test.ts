// A test cannot set Redis's clock. It writes instead what `meta` holds after that clock stepped back:
// times that are still to come.

import { describe } from "vitest";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { refusal, test } from "../../../e2e/support/server/bed.js";

const STEP_MS = 120_000;
const accounts = { verify: (id) => ({ id }), find: (id) => ({ id }) };

async function login(bed) {
  const body = { username: "otter", password: "right" };
  return (await bed.http("/api/auth/login", { token: "", body })).body.token;
}

describe.concurrent.for([
  { fields: ["stamp"] },
  { fields: ["clock"] },
  { fields: ["stamp", "clock"] },
])("with $fields two minutes ahead of Redis's clock", ({ fields }) => {
  function stepBack(bed) {
    const ahead = { clock: Date.now() + STEP_MS, stamp: (Date.now() + STEP_MS) * 1000 };
    return bed.redis.hset(`${bed.prefix}meta`, ...fields.flatMap((name) => [name, ahead[name]]));
  }

  test("a dead node's lease ends", async ({ bed, redisServer, expect }) => {
    const survivor = await bed.node();
    await stepBack(bed);
    const network = await TcpProxy.start([redisServer.port]);
    const victim = await bed.node({ env: { REDIS_URL: network.url("redis") } });
    const listed = async () => (await survivor.nodes()).map(({ id }) => id);
    await expect.poll(listed).toContain(victim.nodeId);
    network.close();
    await expect.poll(listed, { timeout: 15_000 }).toEqual([survivor.nodeId]);
  });

  test("a command expires after its ttl", async ({ bed, expect }) => {
    const node = await bed.node();
    await stepBack(bed);
    const status = await node.command("lamp", "double", 2, { ttl: 0.2, wait: 10 });
    expect(status).toMatchObject({ state: "expired" });
  });

  test("a new login's token works", async ({ bed, expect }) => {
    await bed.node({ accounts });
    await stepBack(bed);
    const token = await login(bed);
    expect(await bed.open({ token }).welcome).toMatchObject({ user: "otter" });
    expect((await bed.http("/api/history?topic=room:a", { token })).status).toBe(200);
  });

  test("a revocation ends earlier tokens, and no later one", async ({ bed, expect }) => {
    const node = await bed.node({ accounts });
    const earlier = [await login(bed), await bed.token("otter")];
    const otter = bed.open({ token: earlier[0] });
    await otter.welcome;
    await stepBack(bed);
    earlier.push(await login(bed));
    await node.revoke("otter");

    const read = (token) => bed.http("/api/history?topic=room:a", { token });
    await expect.poll(() => otter.heard.goodbye).toMatchObject([{ code: "revoked" }]);
    for (const token of earlier) expect((await read(token)).body).toMatchObject(refusal("revoked"));
    expect((await read(await login(bed))).status).toBe(200);
    expect((await read(await bed.token("otter"))).status).toBe(200);
  });
});
