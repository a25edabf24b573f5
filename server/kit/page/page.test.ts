import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";
import { buildRelease, hasReleases } from "../../../e2e/support/faults/builds.js";
import { test } from "../../../e2e/support/server/bed.js";

function pageOf(bed, name) {
  const directory = mkdtempSync(join(tmpdir(), "page-"));
  bed.defer(() => rmSync(directory, { recursive: true }));
  mkdirSync(join(directory, "assets"));
  writeFileSync(join(directory, "index.html"), `<head><script src="./assets/${name}.js"></script>`);
  writeFileSync(join(directory, `assets/${name}.js`), name);
  return directory;
}

async function serve(bed, name, env = {}) {
  const node = await bed.node({ env, prepare: (kit) => kit.servePage(pageOf(bed, name)) });
  const paths = [];
  node.io.httpServer.prependListener("request", ({ url }) => paths.push(url));
  return Object.assign(node, { paths });
}

const read = async (node, path) => (await fetch(node.url + path)).text();

test.for(["", "/app"])(
  "under '%s', each node has the other build's script, also once that build has gone",
  async (BASE_PATH, { bed }) => {
    const old = await serve(bed, "old", { BASE_PATH });
    const next = await serve(bed, "next", { BASE_PATH });
    const answer = await fetch(`${old.url}${BASE_PATH}/assets/next.js`);
    expect([await answer.text(), answer.headers.get("content-type")]).toEqual([
      "next",
      expect.stringContaining("javascript"),
    ]);
    await expect.poll(() => old.paths).toContain(`${BASE_PATH}/assets/old.js`);
    await old.drain();
    expect(await read(next, `${BASE_PATH}/assets/old.js`)).toBe("old");
  },
);

test("a file that no build has costs no other node anything", async ({ bed }) => {
  const [old, next] = [await serve(bed, "old"), await serve(bed, "next")];
  const names = ["none.js", "..%2Fmetrics", "a/.b.js", "%00.js"];
  const answers = await Promise.all(names.map((name) => fetch(`${next.url}/assets/${name}`)));
  expect(answers.filter(({ ok }) => ok)).toEqual([]);
  expect(old.paths.filter((path) => !/(\.build|old\.js)$/.test(path))).toEqual([]);
});

test("a client hears which builds run", async ({ bed }) => {
  const [old, node] = [await serve(bed, "old"), await serve(bed, "next")];
  const [, build] = /kit-build" content="(.*?)"/.exec(await read(node, "/"));
  const client = await bed.connect("otter", { node });
  expect((await client.welcome).builds).toHaveLength(2);
  const heard = new Promise((resolve) =>
    client.socket.on("kit:builds", (all) => all.length < 2 && resolve(all)),
  );
  await old.drain();
  expect(await heard).toEqual([build]);
});

test.runIf(hasReleases())(
  "beside release 2, which cannot serve a new script, all give the old page",
  { timeout: 90_000 },
  async ({ bed }) => {
    const { createKit, loadConfig } = await import(
      join(buildRelease(2), "dist/server/kit/index.js")
    );
    const old = createKit({ contract: { events: {} }, config: loadConfig(bed.env), access: {} });
    old.servePage(pageOf(bed, "old"));
    await old.listen();
    bed.defer(() => old.drain());
    const next = await serve(bed, "next");
    await expect.poll(() => read(next, "/")).toContain("old.js");
    expect(await read(next, "/assets/old.js")).toBe("old");
    await old.drain();
    await expect.poll(() => read(next, "/")).toContain("next.js");
  },
);
