import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { startRedis } from "../../../cli/launcher/redis.js";
import { EvictionWarnings } from "./eviction.js";

test.for([
  ["noeviction", [], []],
  [
    "volatile-lru",
    ["--maxmemory-policy", "volatile-lru"],
    [/its policy is volatile-lru.*revocation/],
  ],
  ["hidden", ["--rename-command", "INFO", ""], [/does not tell its maxmemory-policy/]],
])("the operator is warned once if the policy is not known to be safe: %s", async (given) => {
  const [, args, expected] = given;
  const server = await startRedis({ args });
  const client = new Redis(server.url, { enableReadyCheck: false });
  const lines = [];
  const warnings = new EvictionWarnings({ warn: (line) => lines.push(line) });
  await warnings.checkPolicy(client);
  await warnings.checkPolicy(client);
  client.disconnect();
  await server.stop();

  expect(lines).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});
