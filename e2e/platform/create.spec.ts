import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { ROOT } from "../../cli/launcher/folders.js";
import { freePort } from "../../cli/launcher/ports.js";
import { startRedis } from "../../cli/launcher/redis.js";
import { expect, Site } from "../../testing/index.js";
import { followPage } from "../support/samples.js";
import { CLI, test } from "../support/shell.js";

const NEEDS_A_SETTING = `import { test as base, expect } from "socketio-cluster-kit/testing";
const test = base.extend({
  appEnv: [({ appEnv }, use) => use({ ...appEnv, SERVICE: "started" }), { scope: "worker" }],
});
test("the app gets its settings", async ({ site }) => {
  expect((await site.request("/api/settings")).body).toEqual(["from the file", "started"]);
});`;

test("create makes a small app, which runs, tests and upgrades with its clone gone", async ({
  shell,
  page,
}) => {
  test.setTimeout(400_000);
  await shell.clone();
  shell.borrowDependencies();
  const app = join(shell.outside, "My App");
  const inApp = (command, env = {}) => shell.run(command, env, app);
  const read = (file) => readFileSync(join(app, file), "utf8");
  await shell.run(["npm", "run", "create", "--", app]);

  await test.step("a newer kit takes one step", async () => {
    const before = readdirSync(join(app, "vendor"));
    const manifest = join(shell.cwd, "package.json");
    writeFileSync(
      manifest,
      readFileSync(manifest, "utf8").replace(/"version": ".*"/, '"version": "9.0.0"'),
    );
    await inApp(["npx", "--no", "socketio-cluster-kit", "upgrade", shell.cwd]);
    expect(await inApp(["npx", "--no", "--", "socketio-cluster-kit", "--version"])).toBe("9.0.0");
    expect(readdirSync(join(app, "vendor")).filter((file) => before.includes(file))).toEqual([]);
  });
  for (const entry of readdirSync(shell.cwd)) rmSync(join(shell.cwd, entry), { recursive: true });

  await inApp(["git", "init", "--quiet"]);
  const files = (await inApp(["git", "ls-files", "--others", "--exclude-standard"])).split("\n");
  const written = files.filter((file) => !/^vendor|lock|\.md$/.test(file));
  expect(files.length).toBeLessThanOrEqual(30);
  expect(written.flatMap((file) => read(file).trim().split("\n")).length).toBeLessThanOrEqual(400);
  expect(JSON.parse(read("package.json")).name).toBe("my-app");

  const index = join(app, "server/app/index.ts");
  const route = `kit.app.get("/api/settings", (_, res) => res.json([process.env.GREETING, process.env.SERVICE]));`;
  writeFileSync(
    index,
    read("server/app/index.ts")
      .replace("topics,", 'topics, csp: { imgSrc: ["https://images.example"] },')
      .replace("kit.servePage", `${route} kit.servePage`),
  );

  await test.step("npm test runs its own tests and the first page's, with their settings", async () => {
    for (const [path, text] of Object.entries(followPage(join(ROOT, "docs/start.md"), read))) {
      writeFileSync(join(app, path), text);
    }
    writeFileSync(join(app, ".env.test"), "GREETING=from the file");
    writeFileSync(join(app, "e2e/settings.spec.ts"), NEEDS_A_SETTING);
    expect(await inApp(["npm", "test"])).toMatch(/Running 5 tests[^]*5 passed/);
  });

  for (const script of ["start", "dev"]) {
    await test.step(`npm run ${script} serves its page under its policy`, async () => {
      const running = shell.start(["npm", "run", script], {}, app);
      const { http } = await running.ready();
      const response = await page.goto(http);
      expect(response.headers()["content-security-policy"]).toMatch(/img-src [^;]*images\.example/);
      await expect(page.getByRole("heading")).toHaveText("my-app");
      await expect(page.locator("form")).toHaveCSS("display", "flex");
      const token = await inApp([
        "npm",
        "run",
        "-s",
        "token",
        "--",
        "backend",
        "--role",
        "service",
      ]);
      const body = { topic: "board", event: "note", data: { text: `By ${script}` } };
      await new Site(http, {}).request("/api/publish", { token, body });
      await expect(page.getByText(`By ${script}`)).toBeVisible();
      running.signalGroup("SIGINT");
      await running.exited;
    });
  }

  await test.step("the Dockerfile's commands make images that serve it", async () => {
    const dockerfile = read("Dockerfile");
    await inApp(["sh", "-c", /^RUN (npm .*)/m.exec(dockerfile)[1]]);
    for (const [, path] of dockerfile.matchAll(/--from=build \/app\/(\S+)/g)) {
      renameSync(join(app, path), join(shell.cwd, path));
    }
    const redis = await startRedis();
    try {
      const { services } = parse(read("docker-compose.yml"));
      const HTTP_PORT = String(await freePort());
      const here = {
        REDIS_URL: redis.url,
        HOST: "127.0.0.1",
        PORT: "0",
        HTTP_PORT,
        STATE_DIR: "state",
      };
      const [nginx, node] = [...dockerfile.matchAll(/^CMD (.*)/gm)].map(([, json]) =>
        JSON.parse(json),
      );
      const balancer = shell.start(nginx, here);
      shell.start(node, {
        ...services.node.environment,
        ...here,
        ALLOW_GUESTS: "true",
        JWT_SECRET: crypto.randomUUID(),
      });
      // One good answer is not enough: until this line, nginx's old workers take connections too.
      await balancer.printed("Routing to");
      const response = await page.goto(`http://127.0.0.1:${HTTP_PORT}`);
      expect(response.status()).toBe(200);
      await expect(page.getByText("No notes yet")).toBeVisible();
    } finally {
      await redis.stop();
    }
  });
});

test("create leaves a folder that has files alone", async ({ shell }) => {
  mkdirSync(join(shell.cwd, "mine"));
  writeFileSync(join(shell.cwd, "mine/README.md"), "Mine");
  expect(await shell.refusal([...CLI, "create", "mine"])).toMatch(/mine is not an empty folder/);
  expect(readdirSync(join(shell.cwd, "mine"))).toEqual(["README.md"]);
});
