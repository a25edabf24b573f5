import { expect, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { createClient, KitError } from "../../../client/kit/index.js";
import { mount, useTopic } from "../../../e2e/support/client/page.js";
import { test } from "../../../e2e/support/server/bed.js";

const contract = {
  events: { said: z.string() },
  signals: { typing: z.string() },
  calls: { echo: { args: z.string(), result: z.string() } },
  topics: { "room:{id}": { events: ["said"], signals: ["typing"] } },
};

async function start(bed, env = {}, subscribe = () => true) {
  function run(text) {
    if (text.endsWith("!")) throw new KitError("invalid", `Not ${text}`);
    return text === "wrong" ? kit.publish("room:1", "said", 7) : text;
  }
  const kit = await bed.node({
    ...{ contract, env, access: undefined, presence: undefined },
    topics: { "room:{id}": { subscribe } },
    calls: { echo: { allow: () => true, run } },
  });
  const lines = [];
  kit.log.level = "debug";
  kit.log.error = kit.log.info = () => {};
  kit.log.debug = (fields, msg) => lines.push({ msg, ...fields });
  const client = createClient({ url: kit.url, token: () => bed.token("otter") });
  bed.defer(() => client.close());
  client.connect();
  const subscribeTo = (topic) =>
    new Promise((done) => client.subscribe(topic, { onReady: done, onError: done }));
  return { kit, lines, client, subscribeTo };
}

test("at debug, each publish, subscription, call and refusal has a line, and none has data", async ({
  bed,
}) => {
  const { kit, lines, client, subscribeTo } = await start(bed);
  await Promise.all([subscribeTo("rom:1"), subscribeTo("room:1")]);
  await Promise.all(["room:1", "room:2"].map((topic) => kit.publish(topic, "said", "secret")));
  await Promise.allSettled(["secret", "secret!"].map((text) => client.call("echo", text)));
  client.signal("room:1", "typing", "secret");
  await bed.http("/api/publish?secret", {
    user: "heron",
    body: { topic: "room:1", event: "said", data: "secret" },
  });

  const user = "otter";
  const expected = [
    {
      msg: "refused",
      user,
      request: "subscribe",
      topic: "rom:1",
      reason: expect.stringContaining("room:{id}"),
    },
    { msg: "subscribed", user, topic: "room:1" },
    { msg: "published", topic: "room:1", event: "said", seq: 1 },
    { msg: "published, with no subscriber", topic: "room:2" },
    { msg: "called", user, call: "echo" },
    { msg: "refused", user, call: "echo", code: "invalid" },
    {
      msg: "refused",
      user,
      signal: "typing",
      reason: expect.stringContaining('add topics["room:{id}"].signal'),
    },
    {
      msg: "refused",
      user: "heron",
      request: "POST /api/publish",
      topic: "room:1",
      code: "forbidden",
    },
  ];
  await expect
    .poll(() => lines)
    .toEqual(expect.arrayContaining(expected.map((line) => expect.objectContaining(line))));
  expect(JSON.stringify(lines)).not.toContain("secret");
});

test.for([true, false])(
  "a rule that throws is named on the page at once; with KIT_DEV %s, so is its error",
  async (isDev, { bed }) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const rule = vi.fn(() => JSON.parse("{"));
    const { client } = await start(bed, { KIT_DEV: String(isDev) }, rule);
    function Room() {
      const { error, loading } = useTopic("room:1");
      return error?.message ?? (loading ? "loading" : "ready");
    }
    const page = mount(client as never);
    page.render(<Room />);
    await expect.poll(page.text).toContain('topics["room:{id}"].subscribe failed');
    expect(page.text().includes("SyntaxError")).toBe(isDev);
    rule.mockReturnValue(true);
    await expect.poll(page.text, { timeout: 15_000 }).toBe("ready");

    client.signal("room:1", "typing", "");
    await client.call("echo", "");
    expect(warn.mock.calls.join().includes("kit:signal was refused")).toBe(isDev);
  },
);

test("a handler's wrong publish is logged as the server's error", async ({ bed }) => {
  const { kit, client } = await start(bed);
  kit.log.error = vi.fn();
  await expect(client.call("echo", "wrong")).rejects.toMatchObject({ code: "invalid" });
  expect(kit.log.error.mock.calls[0][0].err.message).toContain('a wrong "said" to "room:1"');
});
