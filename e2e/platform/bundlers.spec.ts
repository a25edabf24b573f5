// The built package, in projects that are not plain ES modules.

import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../../cli/launcher/folders.js";
import { Postgres } from "../../cli/launcher/postgres.js";
import { expect } from "../../testing/index.js";
import { samplesOf } from "../support/samples.js";
import { test } from "../support/shell.js";

const { name, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const ENTRIES = Object.entries(exports).filter(([, entry]) => entry.types);

const JOB = `
import pg from "pg";
import { anyJson, createOutbox, createWorker, defineContract } from "${name}/server";

async function main() {
  const contract = defineContract({ events: { report: anyJson } });
  const worker = createWorker({ contract });
  await worker.publish("user:otter", "report", process.argv[2]);
  await worker.close();

  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
  await pool.query("drop schema public cascade; create schema public");
  const outbox = createOutbox({ contract, pool });
  await outbox.install();
  await outbox.transaction((tx) => outbox.publish(tx, "user:otter", "report", process.argv[2]));
  console.log((await pool.query("select topic from kit_outbox")).rows[0].topic);
  await pool.end();
}
main();
`;

function linkKit({ cwd }) {
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules", name));
  symlinkSync(join(ROOT, "node_modules/pg"), join(cwd, "node_modules/pg"));
}

test("a job that is bundled as the manual says publishes", async ({ shell, cluster }) => {
  linkKit(shell);
  writeFileSync(join(shell.cwd, "job.js"), JOB);
  const [{ code }] = samplesOf("docs/runtimes.md", /^sh$/);
  const PATH = `${join(ROOT, "node_modules/.bin")}:${shell.env.PATH}`;
  await shell.run(["/bin/sh", "-ec", code], { PATH });

  const bundles = ["out/job.cjs", "out/job.mjs"];
  const postgres = await Postgres.start({ args: ["-c", "fsync=off"] });
  try {
    const env = { ...cluster.env, DATABASE_URL: postgres.url };
    for (const bundle of bundles)
      expect(await shell.run([process.execPath, bundle, bundle], env)).toContain("user:otter");
  } finally {
    await postgres.stop();
  }
  const token = await cluster.token("otter");
  const { body } = await cluster.request("/api/history?topic=user:otter&since=start", { token });
  expect(body.messages.map(({ data }) => data)).toEqual(bundles);
});

test("the schema is in the package, for an app's own migrations", () => {
  const read = (root) => readFileSync(join(root, "server/kit/outbox/schema.sql"), "utf8");
  expect(read(join(ROOT, "dist"))).toBe(read(ROOT));
});

test("a CommonJS app can require every entry, and finds its types", async ({ shell }) => {
  linkKit(shell);
  const specifiers = ENTRIES.map(([path]) => name + path.slice(1));
  const options = { moduleResolution: ts.ModuleResolutionKind.Node10 };
  const typesOf = (specifier) =>
    ts.resolveModuleName(specifier, join(shell.cwd, "app.ts"), options, ts.sys).resolvedModule;
  expect(specifiers.map((specifier) => typesOf(specifier)?.resolvedFileName)).toEqual(
    ENTRIES.map(([, { types }]) => join(ROOT, types)),
  );
  await shell.run([process.execPath, "-e", `${JSON.stringify(specifiers)}.forEach(require)`]);
});
