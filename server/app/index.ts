import { fileURLToPath } from "node:url";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import type { Site } from "../../protocol/app/names.js";
import { createKit, KitError, type Config, type Kit } from "../kit/index.js";
import { access, isPerson, topics } from "./access.js";
import { DEMO_PASSWORD, DEMO_PEOPLE, demoAccounts } from "./accounts.js";
import { allowCrashes } from "./crash.js";
import { publishTicks } from "./ticks.js";

/** Where Vite puts the page, seen from this file's compiled copy in dist/server/app. */
const PAGE_DIRECTORY = fileURLToPath(new URL("../../public", import.meta.url));

export function createApp(config: Config): Kit<AppContract> {
  const accounts = config.DEMO ? demoAccounts() : undefined;
  const kit: Kit<AppContract> = createKit({
    contract,
    config,
    topics,
    access,
    accounts,
    calls: {
      findUser: {
        allow: isPerson,
        async run(name) {
          const account = await accounts?.find(name.toLowerCase());
          if (account && !account.roles?.includes("device")) return account.id;
          // A guest, or a user of an identity provider, is known only while connected.
          if (!account && (await kit.connections(name)).length > 0) return name;
          throw new KitError("not_found", `Nobody here is called “${name}”.`);
        },
      },
    },
    profile: (user) => ({ name: user.name ?? user.id }),
  });

  const site: Site = config.DEMO
    ? { demo: { usernames: DEMO_PEOPLE.map(({ id }) => id), password: DEMO_PASSWORD } }
    : {};
  kit.app.get("/api/site", (_req, res) => {
    res.json(site);
  });

  publishTicks(kit);
  if (config.DEMO) allowCrashes(kit);
  kit.servePage(PAGE_DIRECTORY);
  return kit;
}
