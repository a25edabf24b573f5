import { expect, test } from "socketio-cluster-kit/testing";
import { addTask, card, column, moveTask, PASSWORD, signUp, unique } from "./steps.js";

// OFFLINE_SECONDS=300 npm test -- offline
const OFFLINE_MS = Number(process.env.OFFLINE_SECONDS ?? 0) * 1000;

test(
  "work done offline is saved once and in order, though its node is killed",
  { tag: "@cluster" },
  async ({ cluster, visit }) => {
    test.setTimeout(90_000 + OFFLINE_MS);
    const as = { username: "otter", password: PASSWORD };
    await cluster.request("/api/sign-up", { body: as });
    const page = await visit({ site: cluster, as, node: "node-1" });
    await expect(page.getByRole("main")).toHaveAttribute("aria-busy", "false");

    await page.context().setOffline(true);
    const titles = ["1", "2", "3", "4", "5", "6"].map((number) => `Task ${number}`);
    for (const title of titles) await addTask(page, title);
    for (const to of ["Doing", "Done"]) await moveTask(page, "Task 2", to);
    await expect(page.getByTitle("Not saved yet")).toHaveCount(6);
    await page.waitForTimeout(OFFLINE_MS);
    await Promise.all([cluster.kill("node-1"), page.context().setOffline(false)]);

    await expect(page.getByTitle("Not saved yet")).toHaveCount(0);
    const other = await visit({ site: cluster, as });
    for (const each of [page, other]) {
      await expect(card(column(each, "To do"), "Task")).toHaveText(titles.toSpliced(1, 1));
      await expect(card(column(each, "Done"), "Task")).toHaveText(["Task 2"]);
    }
  },
);

test("a change outlives a reload, and leaving asks first", async ({ visit }) => {
  const page = await signUp(await visit());
  const asked: string[] = [];
  page.on("dialog", (dialog) => (asked.push(dialog.type()), dialog.accept()));
  let isCut = true;
  await page.route(/socket\.io/, (route) => (isCut ? route.abort() : route.continue()));
  await page.routeWebSocket(/socket\.io/, (socket) =>
    isCut ? socket.close() : socket.connectToServer(),
  );
  await page.reload();

  const task = await addTask(page, unique("Kept"));
  await page.reload();
  isCut = false;
  await expect(card(page, task)).toHaveCount(1);
  await expect(page.getByTitle("Not saved yet")).toHaveCount(0);
  await page.reload();
  await expect(card(page, task)).toHaveCount(1);
  expect(asked).toEqual(["beforeunload"]);
});
