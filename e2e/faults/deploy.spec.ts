import { join } from "node:path";
import { build } from "vite";
import { ROOT } from "../../cli/launcher/folders.js";
import { expect, test } from "../../testing/index.js";

/** The starter's page, whose field has this placeholder. */
async function buildPage(outDir, placeholder) {
  await build({
    root: join(ROOT, "examples/starter/client"),
    logLevel: "error",
    build: { outDir },
    resolve: {
      alias: {
        "socketio-cluster-kit/client": join(ROOT, "dist/client/kit/index.js"),
        "socketio-cluster-kit/react": join(ROOT, "dist/client/kit/react/index.js"),
      },
    },
    plugins: [
      { name: "change", transform: (code) => code.replace('"A note"', `"${placeholder}"`) },
    ],
  });
  return outDir;
}

async function post(page, text) {
  await page.getByLabel("Note").fill(text);
  await page.getByLabel("Note").press("Enter");
}

test("through a rolling deploy, every visitor gets a whole page, and nothing typed is lost", async ({
  startCluster,
  visit,
}, info) => {
  test.setTimeout(150_000);
  const old = { PAGE: await buildPage(info.outputPath("old"), "Old"), MAX_NOTE: "99" };
  const next = { PAGE: await buildPage(info.outputPath("new"), "New"), MAX_NOTE: "9" };
  const command = [process.execPath, join(ROOT, "e2e/support/faults/page-app.js")];
  const site = await startCluster({
    nodes: 3,
    command,
    env: { ...old, BASE_PATH: "/app", DRAIN_SECONDS: "1" },
  });
  const offer = (page) => page.getByRole("button", { name: "Reload" });
  const [typist, sleeper] = [await visit({ site }), await visit({ site })];
  await expect(sleeper.getByText("No notes yet")).toBeVisible();
  await sleeper.context().setOffline(true);
  for (const text of ["Too long for the new one", "Slept"]) await post(sleeper, text);

  let isRolling = true;
  const rolling = (async () => {
    for (const node of site.nodes) await site.restart(node, next);
  })().finally(() => (isRolling = false));
  const typed = [];
  let firstOfNew;
  while (isRolling || !firstOfNew) {
    await post(typist, String(typed.push(String(typed.length + 1))));
    const visitor = await visit({ site });
    const placeholder = await visitor
      .getByLabel("Note")
      .getAttribute("placeholder", { timeout: 10_000 });
    if (placeholder === "New" && !firstOfNew) firstOfNew = visitor;
    else await visitor.context().close();
  }
  await rolling;

  await expect(offer(typist)).toBeVisible();
  await expect(offer(firstOfNew)).toBeHidden();
  await sleeper.context().setOffline(false);
  await sleeper.reload();
  await expect(sleeper.getByRole("listitem").filter({ hasText: "Not posted" })).toContainText(
    "Too long for",
  );
  await expect(firstOfNew.getByRole("listitem")).toHaveText([...typed, "Slept"]);
});
