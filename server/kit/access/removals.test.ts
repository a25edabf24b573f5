import { expect } from "vitest";
import { refusal, test } from "../../../e2e/support/server/bed.js";

const TOPIC = "tag:team:a";
const tags = { team: ["a", "b"] };
const access = { subscribe: () => false };

test.for(["1", "4"])(
  "with %s partitions, a removal from a tag's topic holds for every earlier token",
  async (REDIS_PARTITIONS, { bed }) => {
    const options = { access, env: { REDIS_PARTITIONS } };
    const [a, b] = [await bed.node(options), await bed.node(options)];
    const foreign = await bed.token("otter", { tags });
    const { token: ours } = await a.signToken({ id: "otter", tags });
    const live = bed.open({ token: foreign }, { node: b });
    await live.welcome;
    const heron = await bed.connect("heron", { node: b, claims: { tags } });

    await a.unsubscribe("otter", TOPIC);
    await a.publish(TOPIC, "any", "secret");
    await expect.poll(() => heron.data(TOPIC)).toEqual(["secret"]);
    const again = () => live.ask("subscribe", { topic: TOPIC, last: 5 });
    expect(await again()).toMatchObject(refusal("forbidden"));
    for (const token of [foreign, ours]) {
      await live.do("refresh", { token });
      expect(await again()).toMatchObject(refusal("forbidden"));
      const { topics } = await bed.open({ token }, { node: b }).welcome;
      expect(topics).toEqual(["user:otter", "tag:team:b", "all"]);
      for (const route of ["history", "presence"]) {
        expect((await bed.http(`/api/${route}?topic=${TOPIC}`, { token })).status).toBe(403);
      }
    }
    expect(live.data(TOPIC)).toEqual([]);

    await live.do(
      "refresh",
      await a.signToken({ id: "otter", tags }).then(({ token }) => ({ token })),
    );
    await a.publish(TOPIC, "any", "welcome back");
    await expect.poll(() => live.data(TOPIC)).toEqual(["welcome back"]);
  },
);

test("a login or a refresh that read the account before a removal does not undo it", async ({
  bed,
}) => {
  async function read(id) {
    await node.unsubscribe(id, TOPIC);
    const removedAt = Date.now();
    await expect.poll(Date.now).toBeGreaterThan(removedAt + 1);
    return { id, tags };
  }
  const node = await bed.node({ access, accounts: { verify: read, find: read } });
  const topicsOf = async ({ body: { token } }) => (await bed.open({ token }).welcome).topics;
  const login = await bed.http("/api/auth/login", { body: { username: "otter", password: "x" } });
  expect(await topicsOf(login)).not.toContain(TOPIC);
  const headers = { cookie: login.headers.getSetCookie()[0].split(";")[0] };
  const refresh = await bed.http("/api/auth/refresh", { method: "POST", headers });
  expect(await topicsOf(refresh)).toEqual(["user:otter", "tag:team:b", "all"]);
});

test("a removal that could not hold is refused with what to do", async ({ bed }) => {
  const node = await bed.node();
  for (const [topic, advice] of [
    ["all", "Revoke the user"],
    ["user:otter", "Revoke the user"],
    ["presence:all", "Revoke the user"],
    [`presence:${TOPIC}`, `Remove them from "${TOPIC}"`],
  ]) {
    const error = { code: "invalid", field: "topic", message: expect.stringContaining(advice) };
    await expect(node.unsubscribe("otter", topic)).rejects.toMatchObject(error);
  }
  await expect(node.unsubscribe("otter", "user:heron")).resolves.toBeUndefined();
});
