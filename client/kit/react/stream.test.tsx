import { expect, test } from "vitest";
import { mount, useStream } from "../../../e2e/support/client/page.js";
import { startNode } from "../../../e2e/support/client/rig.js";
import { createModel } from "../../../e2e/support/server/model.js";

function Answer({ topic }) {
  const { text, state } = useStream(topic);
  return `${state}:${text}`;
}

test("useStream follows an answer across a broken link, and never shows another's text", async () => {
  const { kit, cable, client } = await startNode();
  const page = mount(client("otter"));
  page.render(<Answer topic="a" />);
  expect(page.text()).toBe("waiting:");
  const model = createModel();
  void kit.stream("a", model.produce);
  model.say("one ");
  await expect.poll(page.text).toBe("running:one ");
  cable.cut();
  model.say("two");
  model.finish();
  await expect.poll(page.text).toBe("done:one two");
  page.render(<Answer topic="b" />);
  expect(page.text()).toBe("waiting:");
});
