import { expect, test } from "../support/index.js";
import {
  anotherTab,
  expectNoErrors,
  heron,
  lynx,
  members,
  messages,
  newRoom,
  nodeOf,
  notices,
  otter,
  press,
  say,
  status,
  unique,
} from "./steps.js";

test("two users on different nodes chat over wss", { tag: "@cluster" }, async ({ visit }) => {
  const { path } = newRoom();
  const first = await visit({ as: otter, path, node: "node-1" });
  const second = await visit({ as: heron, path, node: "node-2" });
  expect([await nodeOf(first), await nodeOf(second)]).toEqual(["node-1", "node-2"]);
  expect(first.url()).toMatch(/^https:/);
  await expect(first.getByTestId("transport")).toHaveText("websocket");
  await expect(members(first)).toHaveText(["Heron", "Otter"]);

  await second.getByRole("textbox", { name: "Message" }).fill("Hel");
  await expect(first.getByText("Heron is typing…")).toBeVisible();
  await say(second, "Hello");
  await expect(messages(first)).toHaveText(["Hello"]);
  await say(first, "Hello yourself");
  await expect(messages(second)).toHaveText(["Hello", "Hello yourself"]);
  await expectNoErrors(first, second);

  await press(second, "help");
  await expect(members(first)).toHaveText(["Otter"]);
});

test("a room opens with its backlog, each time", async ({ visit, site }) => {
  const { path, topic } = newRoom();
  for (const text of ["one", "two"]) await site.publish(topic, "chat", { text });
  const page = await visit({ as: otter, path });
  await expect(messages(page)).toHaveText(["one", "two"]);

  await page.getByLabel("Join a room").fill(unique("other"));
  await page.keyboard.press("Enter");
  await expect(page.getByText("No messages yet")).toBeVisible();
  await site.publish(topic, "chat", { text: "three" });
  await press(page, topic.replace("room:", ""));
  await expect(messages(page)).toHaveText(["one", "two", "three"]);
});

test("a notice reaches both of a user's tabs and no one else", async ({ visit, site }) => {
  const sender = await visit({ as: otter });
  const bystander = await visit({ as: lynx });
  const firstTab = await visit({ as: heron });
  const secondTab = await anotherTab(firstTab);
  await Promise.all([bystander, firstTab, secondTab].map(nodeOf));

  const text = unique("for heron");
  await sender.getByLabel("To", { exact: true }).fill("nobody");
  await sender.getByLabel("Private notice").fill(text);
  await press(sender, "Send notice");
  await expect(sender.getByRole("alert")).toContainText("Nobody here is called");
  await sender.getByLabel("To", { exact: true }).fill("Heron");
  await sender.getByRole("button", { name: "Send notice" }).dblclick();
  await expect(notices(firstTab)).toContainText(text);
  await expect(notices(secondTab)).toContainText(text);

  // Had the first notice gone astray, it would have arrived before this one.
  const later = unique("for everyone");
  await site.publish("all", "notice", { text: later });
  for (const page of [sender, bystander]) {
    await expect(notices(page)).toContainText(later);
    await expect(notices(page)).not.toContainText(text);
  }
  await expect(notices(firstTab)).toContainText(later);
  await expect(notices(firstTab).getByText(text)).toHaveCount(1);
  await expectNoErrors(sender, bystander, firstTab, secondTab);
});

test("everything works by polling alone", async ({ visit, site }) => {
  const { path, topic } = newRoom();
  const page = await visit({ as: otter, path: `${path}&transport=polling` });
  await say(page, "up");
  await expect(messages(page)).toHaveText(["up"]);
  await site.publish(topic, "chat", { text: "down" });
  await expect(messages(page)).toHaveText(["up", "down"]);
  await expect(page.getByTestId("transport")).toHaveText("polling");
  await expectNoErrors(page);
});

test("after Disconnect, Connect sends what waited and gets what was missed", async ({
  visit,
  site,
}) => {
  const { path, topic } = newRoom();
  const page = await visit({ as: otter, path });
  await expect(page.getByText("No messages yet")).toBeVisible();
  await press(page, "Disconnect");
  await expect(status(page)).toHaveText("Disconnected");

  const notice = unique("missed");
  await site.publish("user:otter", "notice", { text: notice });
  await site.publish(topic, "chat", { text: "missed" });
  await say(page, "waited");
  await expect(page.getByText("Waiting to send")).toBeVisible();
  await press(page, "Connect");
  await expect(messages(page)).toHaveText(["missed", "waited"]);
  await expect(notices(page).getByText(notice)).toHaveCount(1);
  await expectNoErrors(page);
});

test("lines that wait outlive another room and a reload, and arrive once, in order", async ({
  visit,
}) => {
  const { path, topic } = newRoom();
  const page = await visit({ as: otter, path });
  const asked = [];
  page.on("dialog", (dialog) => (asked.push(dialog.type()), dialog.accept()));
  await nodeOf(page);
  await press(page, "Disconnect");
  const lines = ["1", "2", "3", "4", "5", "6"];
  for (const line of lines) await say(page, line);
  for (const room of ["help", topic.slice("room:".length)]) await press(page, room);
  await expect(page.getByText("Waiting to send")).toHaveCount(6);

  await page.reload();
  await expect(messages(page)).toHaveText(lines);
  await expect(page.getByText("Waiting to send")).toHaveCount(0);
  expect([asked, await page.evaluate(() => sessionStorage.length)]).toEqual([["beforeunload"], 0]);
});

test("a room says when it has earlier messages, and shows them", async ({ visit, site }) => {
  const { path, topic } = newRoom();
  const body = Array.from({ length: 60 }, (_, n) => ({
    topic,
    event: "chat",
    data: { text: `${n}` },
  }));
  await site.request("/api/publish", {
    body,
    token: await site.token("backend", { roles: ["service"] }),
  });
  const page = await visit({ as: otter, path });
  await expect(messages(page)).toHaveCount(50);
  await press(page, "Show more");
  await expect(messages(page)).toHaveCount(60);
  await expect(page.getByText("Earlier messages")).toBeHidden();
});

test("HTML in a message, a name or a topic shows as text", async ({ visit, site }) => {
  const html = `<img src="${unique("x")}"><b>bold</b>`;
  const page = await visit({ as: otter, path: `/?room=${encodeURIComponent(html)}` });
  const { socket } = await site.connect(html);
  await socket.emitWithAck("subscribe", { topic: `room:${html}` });
  await socket.emitWithAck("publish", {
    topic: `room:${html}`,
    event: "chat",
    data: { text: html },
  });

  await expect(page.getByRole("heading", { level: 1 })).toHaveText(html);
  await expect(messages(page)).toHaveText([html]);
  await expect(members(page)).toHaveText([html, "Otter"]);
  await expect(page.locator("img")).toHaveCount(0);
  await expectNoErrors(page);
});

test("a message that is too large fails alone, and says why", async ({ visit }) => {
  const page = await visit({ as: otter, path: newRoom().path });
  await nodeOf(page);
  await say(page, "long ".repeat(60_000));
  await expect(page.getByRole("alert")).toContainText("That is too long");
  await say(page, "short");
  await expect(messages(page)).toHaveText(["short"]);
});
