import { expect, vi } from "vitest";
import { importSample, samplesOf } from "../../../e2e/support/samples.js";
import { refusal, test } from "../../../e2e/support/server/bed.js";

const DESK = "desk:1";

function app(hooks) {
  const contract = { events: {}, topics: { "desk:{id}": {} } };
  return { contract, topics: { "desk:{id}": { subscribe: () => true, ...hooks } } };
}

function recording(fails = () => false) {
  const runs = [];
  const hook = (params, context) => {
    runs.push({ ...context, line: `${context.name} ${params.id} ${context.user}` });
    if (fails(context)) throw new Error("Not now.");
  };
  return {
    runs,
    lines: () => runs.map(({ line }) => line),
    ...app({ onJoin: hook, onLeave: hook }),
  };
}

test("hooks run once on two nodes, and neither a second tab nor a reload causes one", async ({
  bed,
}) => {
  const { lines, ...options } = recording();
  const nodes = [await bed.node(options), await bed.node(options)];
  const tabs = await Promise.all(nodes.map((node) => bed.connect("otter", { node, topic: DESK })));
  for (const tab of tabs) await tab.do("unsubscribe", { topic: DESK });
  const reloaded = await bed.connect("otter", { topic: DESK });
  expect(await reloaded.ask("subscribe", { topic: `presence:${DESK}` })).toMatchObject(
    refusal("forbidden"),
  );
  reloaded.socket.close();
  await expect.poll(lines).toEqual(["onJoin 1 otter", "onLeave 1 otter"]);
  await expect
    .poll(async () => (await bed.keys()).filter((key) => key.startsWith("hook")))
    .toEqual([]);
});

test("a hook that throws runs again with its id, before that member's next and after no other's", async ({
  bed,
}) => {
  let isBroken = true;
  const { runs, lines, ...options } = recording(({ user }) => user === "otter" && isBroken);
  await bed.node(options);
  for (const user of ["otter", "heron"]) (await bed.connect(user, { topic: DESK })).socket.close();
  await expect.poll(lines).toContain("onLeave 1 heron");
  isBroken = false;
  await expect.poll(lines, { timeout: 20_000 }).toContain("onLeave 1 otter");
  const own = runs.filter(({ user }) => user === "otter");
  expect(own.length).toBeGreaterThan(2);
  expect(new Set(own.slice(0, -1).map(({ name, id }) => name + id)).size).toBe(1);
});

test("a hook is given up after its last try", async ({ bed }) => {
  const { lines, ...options } = recording(({ name }) => name === "onJoin");
  await bed.node(options);
  await bed.redis.hset(`${bed.prefix}hooks:tries`, JSON.stringify([DESK, "otter"]), 5);
  (await bed.connect("otter", { topic: DESK })).socket.close();
  await expect.poll(lines).toEqual(["onJoin 1 otter", "onLeave 1 otter"]);
});

test("the manual's job acts on who stays away, and not on who comes back", async ({ bed }) => {
  const [{ code }] = samplesOf("docs/topics.md", /^ts$/);
  vi.stubEnv("REDIS_URL", bed.env.REDIS_URL);
  const said = vi.spyOn(console, "log").mockImplementation(() => {});
  const { absence, worker } = await importSample(
    `${bed.env.APP_NAME}.ts`,
    code.replace("30_000", "2000"),
  );
  bed.defer(() => worker.close(true).finally(() => said.mockRestore()));
  const onLeave = vi.fn(absence.onLeave);
  await bed.node(app({ ...absence, onLeave }));

  for (const user of ["back", "a:1"]) (await bed.connect(user, { topic: DESK })).socket.close();
  await expect.poll(() => onLeave).toHaveBeenCalledTimes(2);
  await bed.connect("back", { topic: DESK });
  await expect.poll(() => said.mock.calls).toEqual([["a:1 is gone"]]);
  expect(await bed.redis.zcard("bull:{absence}:delayed")).toBe(0);
});
