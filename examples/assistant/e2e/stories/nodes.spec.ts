import { expect } from "socketio-cluster-kit/testing";
import { test } from "./fixtures.js";
import { ask, expectAnswer } from "./steps.js";

// The node that takes the call writes the answer.
test.describe("the node that is writing an answer", { tag: "@cluster" }, () => {
  test("finishes it when drained", async ({ cluster, visit, model }) => {
    const page = await visit({ site: cluster, node: "node-1", as: "guest" });
    const completion = await model.requestFor(await ask(page));
    completion.write("One, ");
    await expectAnswer(page, "running", "One,");

    const stopped = cluster.stop("node-1");
    // Once its port is closed, only the answer keeps the node running.
    const health = `${cluster.node("node-1").url}/healthz`;
    await expect.poll(() => fetch(health, { method: "HEAD" }).catch(() => "closed")).toBe("closed");
    completion.finish("two.");

    await expectAnswer(page, "done", "One, two.");
    await stopped;
  });

  test("leaves it failed, with the text so far, when killed", async ({ cluster, visit, model }) => {
    const page = await visit({ site: cluster, node: "node-1", as: "guest" });
    (await model.requestFor(await ask(page))).write("One, ");
    await expectAnswer(page, "running", "One,");

    await expect
      .poll(() => cluster.sql("select from turns where parts::text like '%One%'"))
      .toHaveLength(1);
    await cluster.kill("node-1");

    await expectAnswer(page, "failed", "One,");
  });
});
