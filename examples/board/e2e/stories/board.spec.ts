import { expect, test } from "socketio-cluster-kit/testing";
import { addTask, card, column, enter, moveTask, PASSWORD, signUp, unique } from "./steps.js";

test("two people see one board, and each other's cursors", async ({ visit }) => {
  const name = unique("otter");
  const [otter, heron] = await Promise.all([signUp(await visit(), name), signUp(await visit())]);
  await expect(heron.getByRole("group", { name: "Here now" }).getByLabel(name)).toBeVisible();

  const task = await addTask(otter);
  await card(heron, task).dragTo(column(heron, "Done"));
  await expect(card(column(otter, "Done"), task)).toBeVisible();

  await column(otter, "Doing").hover();
  const cursor = heron.locator(".cursors", { has: column(heron, "Doing") }).locator(".cursor");
  await expect(cursor).toHaveText(name);

  await otter.getByRole("button", { name: `Delete ${task}` }).click();
  await expect(card(heron, task)).toBeHidden();
});

test("a task moves by keyboard, and each step is announced", async ({ visit }) => {
  const page = await signUp(await visit());
  const prefix = unique("Keys");
  const [first, second] = [await addTask(page, `${prefix} 1`), await addTask(page, `${prefix} 2`)];
  const grip = page.getByRole("button", { name: `Move ${second}` });
  const announced = page.locator("[aria-live]");
  const watcher = await page.context().newPage();
  await watcher.goto("/");

  await grip.press("Space");
  await expect(announced).toContainText(`Picked up ${second}`);
  for (const key of ["ArrowUp", "Space"]) await page.keyboard.press(key);
  await expect(card(watcher, prefix)).toHaveText([second, first]);
  await watcher.reload();
  await expect(card(watcher, prefix)).toHaveText([second, first]);

  for (const key of ["Space", "ArrowRight", "Escape"]) await page.keyboard.press(key);
  await expect(card(column(page, "To do"), second)).toBeVisible();

  for (const key of ["Space", "ArrowRight", "ArrowRight"]) await page.keyboard.press(key);
  await expect(announced).toContainText("Done, position");
  await page.keyboard.press("Space");
  await expect(card(column(watcher, "Done"), second)).toBeVisible();
  await expect(grip).toBeFocused();
});

test("a notice waits for someone who is signed out", async ({ visit }) => {
  const [sender, name] = [unique("otter"), unique("heron")];
  const [otter, heron] = await Promise.all([
    signUp(await visit(), sender),
    signUp(await visit(), name),
  ]);
  await heron.getByRole("button", { name: "Sign out" }).click();
  await expect(heron.getByText("Welcome back")).toBeVisible();

  const task = await addTask(otter);
  await otter.getByLabel(`Assignee of ${task}`).selectOption({ label: name });

  await enter(heron, name);
  await heron.getByRole("button", { name: "Notices, 1 unread" }).click();
  await expect(heron.getByText(`${sender} assigned you “${task}”`)).toBeVisible();
  await heron.getByRole("button", { name: "Mark read" }).click();
  await expect(heron.getByText("Nothing unread")).toBeVisible();
});

test("a double click deletes one task, which ends another's move, and can be undone", async ({
  visit,
}) => {
  const [otter, heron] = await Promise.all([
    signUp(await visit(), unique("Mary Ann")),
    signUp(await visit(), unique("प्रिया")),
  ]);
  await expect(otter.getByRole("banner")).toContainText("Mary Ann");
  const prefix = unique("Twin");
  const titles = [`${prefix} 1`, `${prefix} 2`];
  for (const title of titles) await addTask(otter, title.replace(" ", "\t"));
  await heron.getByRole("button", { name: `Move ${titles[0]}` }).click();

  await otter.getByRole("button", { name: `Delete ${titles[0]}` }).dblclick();
  await expect(heron.getByText("Move here")).toHaveCount(0);
  await otter.getByRole("button", { name: "Undo" }).click();
  await expect(card(heron, prefix)).toHaveText(titles);
});

test(
  "only the last assignee has a notice, which goes with its task",
  { tag: "@cluster" },
  async ({ cluster, visit }) => {
    for (const username of ["ann", "bea", "cy"])
      await cluster.request("/api/sign-up", { body: { username, password: PASSWORD } });
    const page = await visit({ site: cluster, as: { username: "cy", password: PASSWORD } });
    const notified = () =>
      cluster.sql("select name from unread_notices join accounts on accounts.id = recipient");
    const select = page.getByLabel(`Assignee of ${await addTask(page, "Mine")}`);

    for (const key of ["ArrowDown", "ArrowDown", "Tab"]) await select.press(key);
    await expect.poll(notified).toEqual([{ name: "bea" }]);
    await select.selectOption({ label: "ann" });
    await expect.poll(notified).toEqual([{ name: "ann" }]);
    await page.getByRole("button", { name: "Delete Mine" }).click();
    await expect.poll(notified).toEqual([]);
  },
);

test("a move shows at once, rolls back alone when it is refused, and can be retried", async ({
  visit,
}) => {
  const [otter, heron] = await Promise.all([signUp(await visit()), signUp(await visit())]);
  const late = await addTask(heron);
  await expect(card(otter, late)).toBeVisible();

  await otter.context().setOffline(true);
  await moveTask(otter, late, "Doing");
  await expect(card(column(otter, "Doing"), late)).toBeVisible();

  const prefix = unique("Early");
  const early = [1, 2, 3].map((number) => `${prefix} ${number}`);
  for (const title of early) await moveTask(heron, await addTask(heron, title), "Doing");
  const watcher = await heron.context().newPage();
  await watcher.goto("/");
  await expect(card(column(watcher, "Doing"), prefix)).toHaveText(early);

  await otter.context().setOffline(false);
  await expect(card(watcher, await addTask(otter))).toBeVisible();
  await expect(otter.getByRole("alert")).toContainText(`“${late}”. Doing holds 3 tasks`);
  await expect(card(column(otter, "To do"), late)).toBeVisible();

  for (const title of early) await watcher.getByRole("button", { name: `Delete ${title}` }).click();
  await expect(card(otter, prefix)).toHaveCount(0);
  await otter.getByRole("button", { name: "Retry" }).click();
  await expect(card(column(watcher, "Doing"), late)).toBeVisible();
});

test("someone whose node dies loses nothing", { tag: "@cluster" }, async ({ cluster, visit }) => {
  const as = { username: "otter", password: PASSWORD };
  await cluster.request("/api/sign-up", { body: as });
  const stranded = await visit({ site: cluster, as, node: "node-1" });
  const other = await visit({ site: cluster, as, node: "node-2" });
  await addTask(stranded, "Before");
  await expect(card(other, "Before")).toBeVisible();

  await cluster.kill("node-1");
  await addTask(stranded, "Meanwhile");
  await moveTask(other, "Before", "Done");

  for (const page of [stranded, other]) {
    await expect(column(page, "To do").getByRole("heading", { level: 3 })).toHaveText([
      "Meanwhile",
    ]);
    await expect(card(column(page, "Done"), "Before")).toBeVisible();
  }
});

test("there are no guests, and a name has one owner", async ({ site }) => {
  const body = { username: unique("otter"), password: PASSWORD };
  expect((await site.request("/api/auth/guest", { body: {} })).status).toBe(404);
  expect((await site.request("/api/state", { body: { topic: "board" } })).status).toBe(401);
  expect((await site.request("/api/sign-up", { body })).status).toBe(201);
  expect((await site.request("/api/sign-up", { body })).status).toBe(400);
});
