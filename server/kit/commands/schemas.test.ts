import { expect } from "vitest";
import { z } from "zod";
import { defineContract } from "../index.js";
import { contract } from "../../../e2e/support/server/app.js";
import { refusal, test } from "../../../e2e/support/server/bed.js";

const withCommands = (commands) =>
  defineContract({ ...contract, commands: { ...contract.commands, ...commands } });

const dim = { args: z.number(), result: z.object({ level: z.number() }), progress: z.number() };

/** A deploy half done: callers reach the new node, and the device is on the old one. */
async function halfDeployed(bed, { before = {}, after = { dim } } = {}) {
  const fresh = await bed.node({ contract: withCommands(after) });
  const old = await bed.node({ contract: withCommands(before) });
  const lamp = await bed.connect("lamp", { node: old, claims: { roles: ["device"] } });
  await lamp.do("serve", {});

  /** Sends `dim`, has the device give these replies, and returns the caller's answer. */
  async function run(replies, request = {}) {
    const handed = new Promise((resolve) => lamp.socket.once("command", resolve));
    const body = { destination: "lamp", command: "dim", args: 1 };
    const answer = bed.http("/api/commands", { body, ...request });
    const { id } = await handed;
    for (const reply of replies) await lamp.ask("reply", { id, ...reply });
    return (await answer).body;
  }
  return { fresh, old, lamp, run };
}

test("a command that the device's node does not know is reported as it ended", async ({ bed }) => {
  const { fresh, old, run } = await halfDeployed(bed);
  const status = await run([{ result: { level: 1 } }]);
  expect(status).toEqual({ id: expect.any(String), state: "done", result: { level: 1 } });
  for (const node of [fresh, old]) {
    expect((await bed.http(`/api/commands/${status.id}`, { node })).body).toEqual(status);
  }
  expect(await run([{ error: "No bulb" }])).toMatchObject({
    state: "failed",
    error: { message: "No bulb" },
  });
});

test("a result that breaks the sender's schema is not passed as good", async ({ bed }) => {
  const { run } = await halfDeployed(bed, { before: { dim: { ...dim, result: z.string() } } });
  const status = await run([{ result: "dimmed" }]);
  expect(status).toEqual({
    id: expect.any(String),
    state: "failed",
    error: { code: "invalid", message: expect.stringContaining("result") },
  });
  expect((await bed.http(`/api/commands/${status.id}`)).body).toEqual(status);
});

test("a result is shaped by the sender's schema, not by that of the device's node", async ({
  bed,
}) => {
  const result = z.object({ level: z.number(), watts: z.number(), unit: z.string().default("%") });
  const { run } = await halfDeployed(bed, { before: { dim }, after: { dim: { ...dim, result } } });
  const status = await run([{ result: { level: 1, watts: 4, secret: true } }]);
  expect(status.result).toEqual({ level: 1, watts: 4, unit: "%" });
});

test("a field named default is part of a schema like any other", async ({ bed }) => {
  const version = (type) => ({ dim: { ...dim, result: z.object({ default: type }) } });
  const { run } = await halfDeployed(bed, {
    before: version(z.string()),
    after: version(z.number()),
  });
  expect(await run([{ result: { default: "1" } }])).toMatchObject({ state: "failed" });
});

test("a rule that the sender's schema adds by refine is applied", async ({ bed }) => {
  const result = dim.result.refine(({ level }) => level <= 100);
  const { run } = await halfDeployed(bed, { before: { dim }, after: { dim: { ...dim, result } } });
  expect(await run([{ result: { level: 101 } }])).toMatchObject({ state: "failed" });
  expect(await run([{ result: { level: 100 } }])).toMatchObject({ state: "done" });
});

test("a transform that the sender's schema adds is applied, once", async ({ bed }) => {
  const result = dim.result.transform(({ level }) => ({ level: level * 100 }));
  const { run } = await halfDeployed(bed, { before: { dim }, after: { dim: { ...dim, result } } });
  expect((await run([{ result: { level: 1 } }])).result).toEqual({ level: 100 });
});

test("progress that breaks the sender's schema is left out of a stream", async ({ bed }) => {
  const { run } = await halfDeployed(bed);
  const text = await run([{ progress: "half" }, { progress: 75 }, { result: { level: 1 } }], {
    headers: { accept: "text/event-stream" },
  });
  const statuses = [...text.matchAll(/^data: (.*)$/gm)].map(([, json]) => JSON.parse(json));
  expect(statuses.flatMap(({ progress }) => progress ?? [])).toEqual([75]);
  expect(statuses.at(-1)).toMatchObject({ state: "done" });
  expect(text).not.toContain("unchecked");
});

test("nodes with the same schemas refuse a bad reply to the device", async ({ bed }) => {
  const version = () => ({
    dim: { ...dim, result: z.object({ level: z.number().default(Math.random) }).refine(Boolean) },
  });
  const { fresh, lamp } = await halfDeployed(bed, { before: version(), after: version() });
  const { id } = await fresh.command("lamp", "dim", 1, { wait: 0 });
  await expect.poll(() => lamp.heard.command).toHaveLength(1);
  expect(await lamp.ask("reply", { id, result: "dimmed" })).toMatchObject(refusal("invalid"));
});
