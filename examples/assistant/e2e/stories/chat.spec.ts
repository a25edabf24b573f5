import { expect } from "socketio-cluster-kit/testing";
import { ENDINGS, type Ending } from "../../protocol/app/turn.js";
import { KEY, test } from "./fixtures.js";
import type { Completion } from "./model-server.js";
import { ask, expectAnswer, lastTurn, openSecondTab } from "./steps.js";

test("reasoning, a tool call and text all survive a reload, and show in a second tab", async ({
  visit,
  model,
}) => {
  const page = await visit();
  const question = await ask(page);
  (await model.requestFor(question)).callClock("I need the time.");
  const completion = await model.requestFor(question, 2);
  completion.write("One, ");
  await expectAnswer(page, "running", "One,");

  await page.reload();
  const tabs = [page, await openSecondTab(page)];
  completion.write("two, ");
  for (const tab of tabs) await expectAnswer(tab, "running", "One, two,");
  completion.finish("three.");

  for (const tab of tabs) {
    await expectAnswer(tab, "done", "One, two, three.");
    await expect(lastTurn(tab)).toContainText(/I need the time.*clock.*UTC.*→ \w+day/);
  }
  (await model.requestFor(await ask(page))).write("Next");
  for (const tab of tabs) await expectAnswer(tab, "running", "Next");
});

test("Stop in another tab ends the answer and the model's request", async ({ visit, model }) => {
  const page = await visit();
  const completion = await model.requestFor(await ask(page));
  completion.write("One, ");
  const tab = await openSecondTab(page);
  await expectAnswer(tab, "running", "One,");

  await tab.getByRole("button", { name: "Stop" }).click();

  for (const each of [page, tab]) await expectAnswer(each, "stopped", "One,");
  await expect.poll(() => completion.wasAborted).toBe(true);
  await expect(page.getByRole("button", { name: "Send" })).toBeVisible();
});

test(
  "a conversation lasts, and the server builds the context",
  { tag: "@cluster" },
  async ({ cluster, visit, model }) => {
    const page = await visit({ site: cluster });
    const first = await ask(page);
    (await model.requestFor(first)).finish("Yes.");
    await expectAnswer(page, "done", "Yes.");
    await cluster.sql(`insert into turns (user_id, id, place, prompt, ending) overriding system value
    select user_id, gen_random_uuid(), -n, 'Old ' || n, 'empty' from turns, generate_series(1, 22) as n`);
    await page.reload();
    await expectAnswer(page, "done", "Yes.");
    await page.getByRole("button", { name: "earlier questions" }).click();
    await expect(page.getByRole("article")).toHaveCount(23);

    const second = await ask(page);

    const { body, authorization } = await model.requestFor(second);
    expect([authorization, body.model]).toEqual([`Bearer ${KEY}`, "test-model"]);
    expect(body.messages.slice(-3)).toEqual([
      { role: "user", content: first },
      { role: "assistant", content: "Yes." },
      { role: "user", content: second },
    ]);
  },
);

test("the model's HTML stays text", async ({ visit, model }) => {
  const html = "<b>Bold</b> <img src=x onerror=alert(1)>";
  const page = await visit();

  (await model.requestFor(await ask(page))).finish(html);

  await expectAnswer(page, "done", html);
  await expect(lastTurn(page).locator("b, img")).toHaveCount(0);
});

test("an answer that is not whole says so, keeps its text, and can be tried again", async ({
  startCluster,
  visit,
  model,
}) => {
  const page = await visit({
    site: await startCluster({ nodes: 1, env: { MODEL_SILENCE_SECONDS: "5" } }),
  });
  const endings: [state: Ending, text: string, end: (completion: Completion) => void][] = [
    ["failed", "One,", (it) => it.fail("Overloaded")],
    ["failed", "One,", (it) => it.hangUp()],
    ["cut", "One,", (it) => it.finish("", "length")],
    ["filtered", "One,", (it) => it.finish("", "content_filter")],
    ["silent", "One,", () => {}],
    ["empty", "", (it) => it.finish("")],
  ];
  const question = await ask(page);
  for (const [index, [state, text, end]] of endings.entries()) {
    const completion = await model.requestFor(question, index + 1);
    completion.write(text);
    await expectAnswer(page, "running", text);
    end(completion);
    await expectAnswer(page, state, text);
    await expect(page.getByRole("alert")).toContainText(ENDINGS[state]);
    await page.getByRole("button", { name: "Retry" }).dblclick();
  }
  (await model.requestFor(question, endings.length + 1)).finish("At last.");
  await expectAnswer(page, "done", "At last.");
  await expect(page.getByRole("article")).toHaveCount(1);
});
