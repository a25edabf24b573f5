import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { freePort } from "../../cli/launcher/ports.js";
import { expect, Site } from "../../testing/index.js";
import { CLI, family, stillRunning, test } from "../support/shell.js";

const NOTICE = { topic: "user:otter", event: "notice", data: { text: "Hello" } };

/** The rows of `status`, as [id, state, connections or keys, pid, url]. */
function rows(status, kind = "node") {
  return status
    .split("\n")
    .filter((line) => line.startsWith(`${kind}-`))
    .map((line) => line.split(/\s+/));
}

test(
  "npm start runs from a bare clone, keeps its data, and leaves nothing behind",
  { tag: "@slow" },
  async ({ shell }) => {
    test.setTimeout(300_000);
    await shell.clone();
    const ports = { HTTP_PORT: String(await freePort()), HTTPS_PORT: String(await freePort()) };

    const first = shell.start(["npm", "start"], { ...ports, NODES: undefined });
    const { https, http } = await first.ready();
    expect(first.output).toMatch(/Installing[^]*Building[^]*Redis[^]*nginx[^]*3 nodes[^]*Ready/);
    const site = new Site(https, {}, readFileSync(join(shell.cwd, ".local/cert.pem"), "utf8"));
    expect((await site.request("/")).body).toContain('<div id="root">');
    const token = await shell.run(["npm", "run", "-s", "token", "--", "cron", "--role", "service"]);
    const published = await site.request("/api/publish", { url: http, token, body: NOTICE });
    expect(published.body).toMatchObject({ seq: 1 });

    await test.step("kill -9 of npm ends everything, and the next start works", async () => {
      const everything = family(first.process.pid);
      first.process.kill("SIGKILL");
      await expect.poll(() => stillRunning(everything)).toEqual([]);
    });

    const second = shell.start(["npm", "start"], ports);
    await second.ready();
    expect(second.output).not.toMatch(/Installing|Building/);
    const history = await site.request("/api/history?topic=user:otter", { token });
    expect(history.body.messages).toMatchObject([{ seq: 1, data: NOTICE.data }]);

    await test.step("Ctrl-C leaves no process, and git sees no change", async () => {
      const everything = family(second.process.pid);
      expect(everything.length).toBeGreaterThan(5);
      second.signalGroup("SIGINT");
      await second.exited;
      await expect.poll(() => stillRunning(everything)).toEqual([]);
      expect(await shell.run(["git", "status", "--porcelain"])).toBe("");
    });
  },
);

test(
  "a running cluster scales, restarts what dies, and survives its own kill -9",
  { tag: "@slow" },
  async ({ shell }) => {
    const cluster = shell.start([...CLI, "start"]);
    const site = new Site((await cluster.ready()).http, {});
    const status = async () => rows(await shell.run([...CLI, "status"]));
    expect(await shell.refusal([...CLI, "start"])).toMatch(/^A cluster is already running/);

    const scaled = rows(await shell.run([...CLI, "scale", "2"]));
    expect(scaled.map(([id, state]) => `${id} ${state}`)).toEqual(["node-1 ready", "node-2 ready"]);
    expect(rows(await shell.run([...CLI, "scale", "1"]))).toHaveLength(1);
    const [kept, removed] = scaled.map((row) => Number(row[3]));
    expect(stillRunning([kept, removed])).toEqual([kept]);

    process.kill(kept, "SIGKILL");
    await expect.poll(() => cluster.output).toContain("node-1   was killed; restarting");
    await expect.poll(async () => (await site.request("/api/auth/options")).status).toBe(200);
    expect((await status())[0][3]).not.toBe(String(kept));

    const everything = family(cluster.process.pid);
    cluster.process.kill("SIGKILL");
    await expect.poll(() => stillRunning(everything)).toEqual([]);
    expect(await shell.refusal([...CLI, "status"])).toMatch(/^No cluster is running/);
    await shell.start([...CLI, "start"]).ready();
  },
);

test("REDIS_PARTITIONS runs a Redis Cluster, whose masters are shown and restarted", async ({
  shell,
}) => {
  const cluster = shell.start([...CLI, "start"], { REDIS_PARTITIONS: "16" });
  const site = new Site((await cluster.ready()).http, {});
  expect(cluster.output).toMatch(/Redis Cluster.*redis-cluster\n.*separate/);
  const token = await shell.run([...CLI, "token", "cron", "--role", "service"]);
  expect((await site.request("/api/publish", { token, body: NOTICE })).status).toBe(200);
  const masters = async () => rows(await shell.run([...CLI, "status"]), "redis");

  const before = await masters();
  expect(before.map(([, state, keys]) => state === "up" && keys > 0)).toEqual([true, true, true]);
  for (const [, , , pid] of before) process.kill(Number(pid), "SIGKILL");
  await expect.poll(() => cluster.output).toContain("redis-1  was killed; restarting");
  const history = () => site.request("/api/history?topic=user:otter", { token });
  await expect.poll(async () => (await history()).body.messages).toMatchObject([{ seq: 1 }]);
  await expect.poll(async () => (await masters()).map((row) => row[1])).toEqual(["up", "up", "up"]);

  const everything = family(cluster.process.pid);
  cluster.signalGroup("SIGINT");
  await expect.poll(() => stillRunning(everything)).toEqual([]);
});

test("a taken port is one line that names the setting", async ({ shell }) => {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  const { port } = squatter.address();
  expect(await shell.refusal([...CLI, "start"], { HTTPS_PORT: String(port) })).toBe(
    `Port ${port} is in use. Set HTTPS_PORT to another, or to 0 for any free one.`,
  );
  squatter.close();
});

test("wrong settings are all reported before anything starts", async ({ shell }) => {
  writeFileSync(
    join(shell.cwd, ".env"),
    "\uFEFFJWT_SECRET=short\r\nexport HISTORY_SIZE='many'\r\n",
  );
  const lines = (await shell.refusal([...CLI, "start"], { NODES: "0" })).split("\n");
  expect(lines.map((line) => line.split(" ")[0])).toEqual(["NODES", "JWT_SECRET", "HISTORY_SIZE"]);
});

test("a REDIS_URL that does not answer is named", async ({ shell }) => {
  const REDIS_URL = `redis://127.0.0.1:${await freePort()}`;
  expect(await shell.refusal([...CLI, "start"], { REDIS_URL })).toMatch(
    /does not answer.*REDIS_URL/,
  );
});

test("token takes roles, tags, a name and a life, and explains a wrong call", async ({ shell }) => {
  const flags = "--role admin --role device --tag team=a --tag team=b --name Otter --seconds 60";
  const claims = decodeJwt(await shell.run([...CLI, "token", "otter", ...flags.split(" ")]));
  expect(claims).toMatchObject({
    sub: "otter",
    name: "Otter",
    roles: ["admin", "device"],
    tags: { team: ["a", "b"] },
  });
  expect(Math.abs(claims.exp - claims.iat - 60)).toBeLessThanOrEqual(1);

  expect(await shell.refusal([...CLI, "token", "otter", "service"])).toMatch(
    /^token takes one user.*put -- first/,
  );
  expect(await shell.refusal([...CLI, "token", "otter", "--seconds", "1h"])).toMatch(
    /^--seconds must be a whole/,
  );
  expect(await shell.refusal([...CLI, "token", "otter", "--rol", "x"])).toMatch(
    /^Unknown option '--rol'/,
  );
});
