import { expect, test, vi } from "vitest";
import { range, reaches, startNode } from "../../e2e/support/client/rig.js";

function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

test("a command waits for its device, shows progress, and survives a cut", async () => {
  const { cable, connect } = await startNode();
  const [otter, lamp] = [await connect("otter"), await connect("lamp")];
  const heard: unknown[] = [];
  const outcome = otter.command("lamp", "double", 21, {
    onStatus: ({ state, progress }) => heard.push(state === "delivered" ? progress : state),
  });
  await expect.poll(() => heard).toEqual(["queued"]);

  const { open, opened } = gate();
  await lamp.serve({
    async double(number, { from, progress }) {
      progress(`for ${from}`);
      await opened;
      return number * 2;
    },
  });
  await expect.poll(() => heard).toContain("for otter");
  cable.cut();
  open();
  expect(await outcome).toMatchObject({ state: "done", result: 42 });
  expect(heard.at(-1)).toBe("done");
});

test("a command that is sent twice and delivered twice runs once", async () => {
  const { cable, connect, requests } = await startNode();
  const [otter, lamp] = [await connect("otter"), await connect("lamp")];
  const { open, opened } = gate();
  const echo = vi.fn((args) => opened.then(() => args));
  let deliveries = 0;
  lamp.socket.on("command", () => deliveries++);
  await lamp.serve({ echo });

  const outcome = otter.command("lamp", "echo", "hello");
  await expect.poll(() => deliveries).toBe(1);
  cable.cut();
  await expect.poll(() => deliveries).toBe(2);
  await expect.poll(() => requests.filter((event) => event === "command")).toHaveLength(3);
  open();
  expect(await outcome).toMatchObject({ state: "done", result: "hello" });
  expect(echo).toHaveBeenCalledOnce();
});

test.each([
  [
    "throws",
    () => Promise.reject(new Error("Bulb blown.")),
    { code: "failed", message: "Bulb blown." },
  ],
  ["throws a string", () => Promise.reject("no"), { code: "failed", message: "no" }],
  ["breaks the result's schema", () => "text", { code: "invalid" }],
  ["returns too much", () => "x".repeat(5_000_000), { code: "too_large" }],
  ["is missing", undefined, { code: "not_found" }],
])("a handler that %s makes its command fail", async (_what, double: any, error) => {
  const lamp = await (await startNode()).connect("lamp");
  await lamp.serve({ double });
  expect(await lamp.command("lamp", "double", 1)).toMatchObject({ state: "failed", error });
});

test("a command always ends: expired, refused, unsent or closed", async () => {
  const { client, connect } = await startNode();
  const otter = await connect("otter");
  expect(await otter.command("away", "echo", 1, { ttl: 0.2 })).toMatchObject({ state: "expired" });
  await expect(otter.command("secret", "echo", 1)).rejects.toMatchObject({ code: "forbidden" });
  await expect(client("heron").command("a", "echo", 1, { ttl: 0.1 })).rejects.toThrow(
    "Nothing ran",
  );
  const waiting = otter.command("away", "echo", 1);
  otter.close();
  await expect(waiting).rejects.toThrow("closed");
});

test("a refusal to serve rejects at first, and later closes the client", async () => {
  const { cable, connect, rules } = await startNode();
  const lamp = await connect("lamp");
  rules.serve = false;
  await expect(lamp.serve({})).rejects.toMatchObject({ code: "forbidden" });
  rules.serve = true;
  await lamp.serve({});
  await expect(lamp.serve({})).rejects.toThrow("once");
  rules.serve = false;
  cable.cut();
  await reaches(lamp, "closed");
});

test("commands to one device keep their order when a rate limit holds some back", async () => {
  const { connect } = await startNode({ MAX_REQUESTS_PER_SECOND: "4" });
  const [otter, lamp] = [await connect("otter"), await connect("lamp")];
  const arrived: unknown[] = [];
  lamp.socket.on("command", ({ args }) => arrived.push(args));
  await lamp.serve({ echo: () => new Promise(() => {}) }, { concurrency: 20 });
  const numbers = range(18, 1);
  for (const number of numbers)
    otter.command("lamp", "echo", number, { onStatus() {} }).catch(() => {});
  await expect.poll(() => arrived).toEqual(numbers);
});
