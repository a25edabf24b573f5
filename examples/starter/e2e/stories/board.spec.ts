import { expect, test } from "socketio-cluster-kit/testing";
import type { AppContract } from "../../protocol/app/contract.js";

test("a user may post to the board, and not to everyone", async ({ site }) => {
  const otter = site.client<AppContract>("otter");
  await otter.publish("board", "note", { text: "No browser" });
  await expect(otter.publish("all", "note", { text: "Hello" })).rejects.toThrow("do not let");
});

test("a note reaches another visitor", async ({ visit }) => {
  const [writer, reader] = [await visit(), await visit()];
  const text = `Note ${crypto.randomUUID()}`;

  await writer.getByLabel("Note").fill(text);
  await writer.getByRole("button", { name: "Post" }).click();

  await expect(reader.getByText(text)).toBeVisible();
});

test(
  "a visitor whose node dies misses nothing",
  { tag: "@cluster" },
  async ({ cluster, visit }) => {
    const page = await visit({ site: cluster, node: "node-1" });
    await expect(page.getByText("No notes yet")).toBeVisible();

    await cluster.kill("node-1");
    await cluster.publish("board", "note", { text: "Sent meanwhile" });

    await expect(page.getByRole("listitem")).toHaveText(["Sent meanwhile"]);
  },
);
