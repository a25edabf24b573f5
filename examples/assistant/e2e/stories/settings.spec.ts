import { expect } from "socketio-cluster-kit/testing";
import { loadModelSettings } from "../../server/app/settings.js";
import { KEY, test } from "./fixtures.js";
import { ask, expectAnswer, lastTurn } from "./steps.js";

test("with no URL, the page says that answers are scripted", async ({ startCluster, visit }) => {
  const page = await visit({ site: await startCluster({ nodes: 1, env: { MODEL_URL: "" } }) });
  await expect(page.getByRole("banner")).toContainText("Scripted answers");

  await ask(page);

  await expect(lastTurn(page)).toContainText("This answer is scripted");
});

test("a refused key reaches neither log nor page", async ({ startCluster, visit, model }) => {
  const cluster = await startCluster({ nodes: 1 });
  const page = await visit({ site: cluster });

  (await model.requestFor(await ask(page))).refuse(401, `Wrong key: ${KEY}`);

  await expectAnswer(page, "failed", "");
  await expect.poll(() => cluster.log.join()).toContain("(HTTP 401): Wrong key: [MODEL_KEY]");
  expect(cluster.log.join() + (await page.content())).not.toContain(KEY);
});

test("a bad setting is named, and its value is not shown", () => {
  const url = "https://api.example.com/v1";
  const mistakes: [name: string, value: string][] = [
    ["MODEL_URL", KEY],
    ["MODEL_URL", `${url}?key=${KEY}`],
    ["MODEL_URL", `https://me:${KEY}@api.example.com/v1`],
    ["MODEL_URL", `${url}/chat/completions`],
    ["MODEL_NAME", " "],
    ["MODEL_SILENCE_SECONDS", "soon"],
    ["MODEL_KEY", `Bearer ${KEY}`],
  ];
  for (const [name, value] of mistakes) {
    const load = (): unknown =>
      loadModelSettings({ MODEL_URL: url, MODEL_NAME: "test-model", [name]: value });
    expect(load).toThrow(new RegExp(`^${name} `));
    expect(load).not.toThrow(KEY);
  }
});
