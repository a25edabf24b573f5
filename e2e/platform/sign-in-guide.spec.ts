// The starter's page as the guide to signing in leaves it, in two tabs of one browser.

import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { ROOT } from "../../cli/launcher/folders.js";
import { expect, test } from "../../testing/index.js";
import { followPage } from "../support/samples.js";

const BOARD = `
import { session, useConnection, useTopic } from "./kit.js";
export function Board() {
  const { user } = useConnection();
  const { messages, loading } = useTopic("all");
  return <>
    <h1>{loading ? "Loading" : user}</h1>
    <p>{messages.map(({ data }) => data.text).join()}</p>
    <button onClick={() => session.signOut()}>Sign out</button>
  </>;
}`;

async function bundlePage() {
  const read = (path) => readFileSync(join(ROOT, "examples/starter", path), "utf8");
  const guide = followPage(join(ROOT, "docs/sign-in.md"), read);
  const files = {
    "main.js": guide["client/app/main.tsx"],
    "Gate.js": guide["client/app/Gate.tsx"],
    "kit.js": read("client/app/kit.ts"),
    "Board.js": BOARD,
    "style.css": "",
  };
  function setup(bundler) {
    bundler.onResolve({ filter: /^\.\// }, ({ path, namespace, kind }) =>
      namespace === "app" || kind === "entry-point" ? { path, namespace: "app" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "app" }, ({ path }) => ({
      contents: files[basename(path)],
      loader: "tsx",
      resolveDir: ROOT,
    }));
  }
  const { outputFiles } = await build({
    entryPoints: ["./main.js"],
    plugins: [{ name: "app", setup }],
    bundle: true,
    format: "esm",
    jsx: "automatic",
    write: false,
  });
  return outputFiles[0].text;
}

test("a second tab follows the first through signing out and in, also as another user", async ({
  startCluster,
  context,
}) => {
  const [cluster, script] = await Promise.all([startCluster({ nodes: 1 }), bundlePage()]);
  const html = '<div id="root"></div><script type="module" src="/guide.js"></script>';
  await context.route("**/guide", (route) =>
    route.fulfill({ contentType: "text/html", body: html }),
  );
  await context.route("**/guide.js", (route) =>
    route.fulfill({ contentType: "text/javascript", body: script }),
  );
  const tabs = [await context.newPage(), await context.newPage()];
  for (const tab of tabs) await tab.goto(`${cluster.url}/guide`);
  const [first, second] = tabs;

  for (const [round, user] of ["otter", "otter", "heron"].entries()) {
    await first.getByLabel("Name").fill(user);
    await first.getByLabel("Password").fill("demo");
    await first.getByRole("button", { name: "Sign in" }).click();
    for (const tab of tabs) await expect(tab.getByRole("heading")).toHaveText(user);
    await cluster.publish("all", "notice", { text: `Round ${round}` });
    for (const tab of tabs)
      await expect(tab.getByRole("paragraph")).toContainText(`Round ${round}`);
    await first.getByRole("button", { name: "Sign out" }).click();
    await expect(second.getByLabel("Password")).toBeVisible();
  }
});
