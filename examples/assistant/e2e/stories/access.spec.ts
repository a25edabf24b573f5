import { userTopic, type StreamState } from "socketio-cluster-kit/client";
import { expect } from "socketio-cluster-kit/testing";
import type { AppContract } from "../../protocol/app/contract.js";
import { answerTopic } from "../../protocol/app/names.js";
import { test } from "./fixtures.js";
import { unique } from "./steps.js";

test("only the asker may watch or stop an answer", async ({ site, model }) => {
  // One name begins with the other, which must not be enough.
  const asker = site.client<AppContract>("otter:1");
  const other = site.client<AppContract>("otter");
  const question = unique();
  await asker.call("ask", { question, earlier: [] });
  const completion = await model.requestFor(question);
  const id = await new Promise<string>((resolve) => {
    asker.subscribe(userTopic("otter:1"), {
      last: 1,
      onMessages: ([message]) => message && resolve(message.data.id),
    });
  });
  const topic = answerTopic("otter:1", id);

  const seen = await new Promise<StreamState>((onChange) => other.watchStream(topic, { onChange }));
  expect(seen.error?.code).toBe("forbidden");
  await other.call("stop", { id });
  await new Promise((resolve) => asker.watchStream(topic, { onChange: resolve }));
  expect(completion.wasAborted).toBeFalsy();

  await asker.call("stop", { id });
  await expect.poll(() => completion.wasAborted).toBe(true);
});
