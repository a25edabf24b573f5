import type { StreamState } from "socketio-cluster-kit/client";
import { expect } from "socketio-cluster-kit/testing";
import type { AppContract } from "../../protocol/app/contract.js";
import { test } from "./fixtures.js";
import { unique } from "./steps.js";

test("only the asker may watch or stop an answer", async ({ site, model }) => {
  // One name begins with the other, which must not be enough.
  const asker = site.client<AppContract>("otter:1");
  const other = site.client<AppContract>("otter");
  const question = unique();
  const id = crypto.randomUUID();
  await asker.call("ask", { id, prompt: question });
  const completion = await model.requestFor(question);
  const topic = `answer:otter:1:${id}` as const;

  const seen = await new Promise<StreamState>((onChange) => other.watchStream(topic, { onChange }));
  expect(seen.error?.code).toBe("forbidden");
  await other.call("stop", id);
  await new Promise((resolve) => asker.watchStream(topic, { onChange: resolve }));
  expect(completion.wasAborted).toBeFalsy();

  await asker.call("stop", id);
  await expect.poll(() => completion.wasAborted).toBe(true);
});
