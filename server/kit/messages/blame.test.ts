import { describe, expect } from "vitest";
import { createClient } from "../../../client/kit/index.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { partitionOfTopic } from "../redis/partitions.js";

/** They share one of four partitions. */
const [FIRST, SECOND, STREAM] = range(100)
  .map((n) => `room:${n}`)
  .filter((topic) => partitionOfTopic(topic, 4) === 1);
const ELSEWHERE = range(100)
  .map((n) => `room:${n}`)
  .find((topic) => partitionOfTopic(topic, 4) === 2);

const to = (topic, id = "new", data = 1) => ({ topic, event: "any", data, id });

describe.for(["1", "4"])("with %s partitions", (REDIS_PARTITIONS) => {
  test("of a client's publishes, only the one to a stream's topic fails", async ({ bed }) => {
    const node = await bed.node({ env: { REDIS_PARTITIONS } });
    await node.stream(STREAM, async function* () {});
    const client = createClient({ url: node.url, token: () => bed.token("otter") });
    bed.defer(() => client.close());
    client.connect();
    const topics = [FIRST, ELSEWHERE, SECOND, STREAM, FIRST];
    const outcomes = topics.map((topic) =>
      client.publish(topic, "any", 1).then(
        ({ seq }) => seq,
        ({ code }) => code,
      ),
    );
    expect(await Promise.all(outcomes)).toEqual([1, 1, 1, "forbidden", 2]);

    const { body } = await bed.http("/api/publish", { body: topics.map((topic) => to(topic)) });
    expect(body).toMatchObject(refusal("forbidden", { field: "3.topic" }));
  });

  test("a full quota is not blamed on a repeat, which was stored", async ({ bed }) => {
    await bed.node({ env: { REDIS_PARTITIONS, MAX_STORED_BYTES: "2000" } });
    const otter = await bed.connect("otter");
    const old = to(FIRST, "old", "x".repeat(3000));
    await otter.do("publish", old);
    expect(await otter.ask("publish", [old, to(SECOND)])).toMatchObject(
      refusal("over_limit", { field: "1.topic" }),
    );
  });

  test("a revoked token is no entry's fault", async ({ bed }) => {
    const node = await bed.node({ env: { REDIS_PARTITIONS } });
    const token = await bed.token("backend", { roles: ["service"], iat: Date.now() / 1000 - 60 });
    await node.revoke("backend");
    const { body } = await bed.http("/api/publish", { token, body: [to(FIRST), to(ELSEWHERE)] });
    expect(body).toEqual(refusal("revoked", { message: expect.any(String) }));
  });
});
