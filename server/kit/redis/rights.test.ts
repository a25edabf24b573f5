import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { once } from "node:events";
import { expect, vi } from "vitest";
import { ensureCertificate } from "../../../cli/launcher/credentials.js";
import { startRedis } from "../../../cli/launcher/redis.js";
import { test } from "../../../e2e/support/server/bed.js";

async function asUser(bed, rules) {
  const name = bed.env.APP_NAME;
  await bed.redis.acl("SETUSER", name, "on", ">secret", "resetchannels", ...rules.split(" "));
  return { env: { REDIS_URL: bed.env.REDIS_URL.replace("//", `//${name}:secret@`) } };
}

test.for([
  ["~* +@all", /refuses (PUBLISH|SUBSCRIBE).*channel/],
  ["~* &* +@all -subscribe", /refuses SUBSCRIBE/],
  ["~* &* +@all -pubsub", /refuses PUBSUB/],
  ["~* &* +@all -xread", /refuses XREAD/],
  ["~* &* +@all -@scripting", /refuses EVAL/],
  ["~* &* +@all -zpopmin -hsetnx", /refuses HSETNX[^]*refuses ZPOPMIN/],
  ["~other:* &* +@all", /key/],
])("a user with %s is told at start what is missing", async ([rules, problem], { bed }) => {
  await expect(bed.node(await asUser(bed, rules))).rejects.toThrow(problem);
});

test("the rights that the error names are enough", async ({ bed }) => {
  const { message } = await bed
    .node(await asUser(bed, "-@all +ping +info"))
    .catch((error) => error);
  const rules = `${message.split("with: ")[1]} -@dangerous +info`;
  const { env } = await asUser(bed, rules);
  const node = await bed.node({ env: { ...env, REDIS_PARTITIONS: "2" } });
  await bed.node({ env: { ...env, REDIS_PARTITIONS: "2" } });
  await bed.connect("otter", { node: bed.nodes[1] });
  expect(await node.io.fetchSockets()).toHaveLength(1);
  expect((await bed.keys()).filter((key) => key.startsWith("rights"))).toEqual([]);
});

test("a command that the server lacks is named", async ({ bed }) => {
  const old = await startRedis({ args: ["--rename-command", "ZMSCORE", ""] });
  bed.defer(() => old.stop());
  await expect(bed.node({ env: { REDIS_URL: old.url } })).rejects.toThrow(/ZMSCORE[^]*6\.2/);
});

test("a certificate that cannot be verified needs the setting, and the log says so", async ({
  bed,
}) => {
  const directory = mkdtempSync(join(tmpdir(), "tls-"));
  const server = createServer(await ensureCertificate(directory), (near) => {
    const far = connect(Number(new URL(bed.env.REDIS_URL).port), "127.0.0.1");
    near
      .on("error", () => {})
      .pipe(far.on("error", () => {}))
      .pipe(near);
  });
  rmSync(directory, { recursive: true });
  await once(server.listen(0, "127.0.0.1"), "listening");
  bed.defer(() => server.close());
  const REDIS_URL = `rediss://127.0.0.1:${server.address().port}`;

  let warn;
  const prepare = ({ log }) => (warn = vi.spyOn(log, "warn"));
  const strict = await bed.node({ env: { REDIS_URL }, prepare });
  expect((await bed.http("/readyz", { node: strict })).status).toBe(503);
  expect(JSON.stringify(warn.mock.calls)).toContain("REDIS_TLS_VERIFY=false");
  const node = await bed.node({ env: { REDIS_URL, REDIS_TLS_VERIFY: "false" } });
  expect(await node.publish("a", "any", 1)).toMatchObject({ seq: 1 });
});
