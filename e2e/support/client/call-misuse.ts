// Compiled, and never run: each marked line must be refused.

import type pg from "pg";
import { z } from "zod";
import type { Client } from "../../../client/kit/index.js";
import {
  createKit,
  createOutbox,
  defineContract,
  type Config,
  type Outbox,
} from "../../../server/kit/index.js";

const contract = defineContract({
  events: {},
  calls: { double: { args: z.number(), result: z.number() } },
});
declare const config: Config;
declare const client: Client<typeof contract>;

createKit({
  contract,
  config,
  access: { call: (_user, { args }) => args > 0 },
  calls: { double: (n) => n * 2 },
});
// @ts-expect-error no handlers
createKit({ contract, config, access: {} });
// @ts-expect-error a missing handler
createKit({ contract, config, access: {}, calls: {} });
// @ts-expect-error a wrong result
createKit({ contract, config, access: {}, calls: { double: () => "2" } });

(await client.call("double", 1)) satisfies number;
// @ts-expect-error an undeclared call
await client.call("triple", 1);
// @ts-expect-error wrong arguments
await client.call("double", "1");

declare const pool: pg.Pool;
const outbox = createOutbox({ contract, pool });
await outbox.transaction(async (tx) => tx satisfies pg.PoolClient);
outbox satisfies Outbox<typeof contract>;
createOutbox<typeof contract>({ contract, pool });
