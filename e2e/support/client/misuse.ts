// Compiled, never run: each marked line must be a type error, and no other.

import type { Client } from "../../../client/kit/index.js";
import type { createHooks } from "../../../client/kit/react/index.js";
import type { TestContract } from "./contract.js";

declare const client: Client<TestContract>;
declare const hooks: ReturnType<typeof createHooks<TestContract>>;

await client.publish("a", "note", { text: "fine" });
// @ts-expect-error an undeclared event
await client.publish("a", "nope", { text: "fine" });
// @ts-expect-error another event's data
await client.publish("a", "note", 1);
// @ts-expect-error a missing field
await hooks.useTopic("a").publish("note", {});

for (const message of hooks.useTopic("a").messages) {
  if (message.event === "note") message.data.text satisfies string;
  // @ts-expect-error the event must be tested first
  message.data satisfies number;
}

(await client.command("lamp", "double", 1)).result satisfies number | undefined;
// @ts-expect-error an undeclared command
await client.command("lamp", "triple", 1);
// @ts-expect-error wrong arguments
await client.command("lamp", "double", "1");

await client.serve({ double: async (number) => number * 2 });
// @ts-expect-error a wrong result
await client.serve({ double: () => "2" });
// @ts-expect-error wrong progress
await client.serve({ double: (number, { progress }) => (progress(1), number) });
// @ts-expect-error an undeclared command
await client.serve({ triple: () => 3 });
