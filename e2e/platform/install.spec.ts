import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../cli/launcher/folders.js";
import { expect, Site } from "../../testing/index.js";
import { nodePackage, test } from "../support/shell.js";

const { name, version, devDependencies } = JSON.parse(
  readFileSync(join(ROOT, "package.json"), "utf8"),
);

/** Every name here is a promise to those who install the package. */
const EXPORTS = {
  server: [
    "ALL",
    "ConfigError",
    "KitError",
    "anyJson",
    "createKit",
    "createOutbox",
    "createWorker",
    "defineContract",
    "hashPassword",
    "loadConfig",
    "presenceTopic",
    "runNode",
    "tagTopic",
    "userTopic",
    "verifyPassword",
  ],
  client: ["ALL", "KitError", "createClient", "createSession", "tagTopic", "userTopic"],
  react: ["createHooks", "useSession"],
  protocol: [
    "ALL",
    "KitError",
    "anyJson",
    "defineContract",
    "presenceTopic",
    "tagTopic",
    "userTopic",
  ],
};

const TYPES = {
  server: `Access Account Accounts AnyEvent Batch CallHandlers CommandStatus Config ConnectionInfo Contract
    DirectMessage ErrorCode EventData Identify Json Kit KitOptions KitWorker Message NodeInfo
    PresencePage Receipt SignIn User`,
  client: `AnyEvent Client ClientOptions CommandStatus ConnectionState DirectMessage ErrorCode
    EventData Handlers Message Receipt Session SessionState StreamState TokenSource`,
};

const TYPE_IMPORTS = Object.entries(TYPES).map(([entry, names]) => {
  const list = names.split(/\s+/).map((type) => `${type} as ${entry}${type}`);
  return `import type { ${list} } from "${name}/${entry}";`;
});

const CONSUMER = `
${TYPE_IMPORTS.join("\n")}
import { z } from "zod";
import { createKit, defineContract, loadConfig } from "${name}/server";
import { createClient } from "${name}/client";
import { createHooks } from "${name}/react";

const contract = defineContract({ events: { score: z.object({ points: z.number() }) } });
const kit = createKit({ contract, config: loadConfig(), access: {} });
kit.app.get("/me", kit.requireUser(), (req, res) => void res.json(req.user.id));
await kit.publish("game", "score", { points: 1 });
// @ts-expect-error: no such event
await kit.publish("game", "scor", { points: 1 });
// @ts-expect-error: the wrong payload
await createClient<typeof contract>({ token: "" }).publish("game", "score", { points: "1" });
// @ts-expect-error: the wrong payload
await createHooks<typeof contract>().useTopic("game").publish("score", {});
`;

/** Installs the kit beside a Node of the given release, which npx then runs it with. */
async function install(shell, source, release) {
  const react = ["react", "@types/react"].map((name) => `${name}@${devDependencies[name]}`);
  writeFileSync(join(shell.cwd, "package.json"), '{ "type": "module" }');
  await shell.run([
    "nice",
    "npm",
    "install",
    "--allow-git=all",
    source,
    nodePackage(release),
    ...react,
  ]);
  expect(await shell.run(["npx", "--no", "--", "node", "--version"])).toContain(`v${release}`);
}

async function expectItWorks(shell, ...tscFlags) {
  const npx = (...args) => ["npx", "--no", "--", ...args];
  const cluster = shell.start(npx(name, "start"));
  expect(await shell.run(npx(name, "--version"))).toBe(version);
  expect(await shell.run(npx(name, "--help"))).toMatch(/^Usage: socketio-cluster-kit/);

  const list = `const names = {};
    for (const entry of ${JSON.stringify(Object.keys(EXPORTS))}) names[entry] = Object.keys(await import("${name}/" + entry));
    console.log(JSON.stringify(names));`;
  expect(JSON.parse(await shell.run(npx("node", "--input-type=module", "-e", list)))).toEqual(
    EXPORTS,
  );

  writeFileSync(join(shell.cwd, "consumer.ts"), CONSUMER);
  const tsc = ["nice", process.execPath, join(ROOT, "node_modules/typescript/bin/tsc")];
  await shell.run([
    ...tsc,
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    ...tscFlags,
    "consumer.ts",
  ]);

  const { https } = await cluster.ready();
  const state = (file) => join(shell.cwd, ".local", file);
  const site = new Site(
    https,
    { JWT_SECRET_FILE: state("jwt-secret") },
    readFileSync(state("cert.pem"), "utf8"),
  );
  expect((await site.request("/")).body).toContain('<div id="root">');
  const { socket } = await site.connect("otter");
  const heard = new Promise((resolve) => socket.once("messages", resolve));
  await site.publish("user:otter", "notice", { text: "Installed" });
  expect(await heard).toMatchObject({ messages: [{ data: { text: "Installed" } }] });
  await site.close();
}

/** create.spec.ts runs such an app. Here it only has to come from the installed package. */
async function expectItCreates(shell, repository) {
  rmSync(repository, { recursive: true });
  await shell.run(["npx", "--no", "--", name, "create", "app"], {
    npm_config_package_lock_only: "true",
  });
  const { packages } = JSON.parse(readFileSync(join(shell.cwd, "app/package-lock.json"), "utf8"));
  expect(packages[`node_modules/${name}`]).toMatchObject({
    version,
    resolved: expect.stringMatching(/^file:vendor/),
  });
  expect(readdirSync(join(shell.cwd, "app"))).toEqual(
    expect.arrayContaining([".gitignore", ".github", ".dockerignore"]),
  );
}

test("the package exports just what it promises", async () => {
  for (const [entry, names] of Object.entries(EXPORTS)) {
    const built = `dist/${entry === "react" ? "client/kit/react" : `${entry}/kit`}/index.js`;
    expect(Object.keys(await import(pathToFileURL(join(ROOT, built)).href))).toEqual(names);
  }
});

test.describe.configure({ timeout: 400_000 });

test(
  "a bare clone's tarball installs and runs on the oldest supported Node",
  { tag: "@slow" },
  async ({ shell }) => {
    const repository = join(shell.cwd, "repository");
    await shell.clone(repository);
    const pack = ["nice", "npm", "pack", "--pack-destination", shell.cwd];
    await shell.run(pack, {}, repository);
    await install(shell, `./${name}-${version}.tgz`, "20.19.0");
    await expectItWorks(shell);
    await expectItCreates(shell, repository);
  },
);

test(
  "a git URL installs and runs on the Node of the Dockerfile",
  { tag: "@slow" },
  async ({ shell }) => {
    const repository = join(shell.cwd, "repository");
    await shell.clone(repository);
    const [, release] = /FROM node:(\d+)/.exec(readFileSync(join(ROOT, "Dockerfile"), "utf8"));
    await install(shell, `git+${pathToFileURL(repository)}`, release);
    await expectItWorks(shell, "--skipLibCheck");
    await expectItCreates(shell, repository);
  },
);
