import { fileURLToPath } from "node:url";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import type { Site } from "../../protocol/app/names.js";
import { createKit, type Config, type Kit } from "../kit/index.js";
import { access, topics } from "./access.js";
import { DEMO_PASSWORD, DEMO_PEOPLE, demoAccounts } from "./accounts.js";
import { allowCrashes } from "./crash.js";
import { publishTicks } from "./ticks.js";

/** Where Vite puts the page, seen from this file's compiled copy in dist/server/app. */
const PAGE_DIRECTORY = fileURLToPath(new URL("../../public", import.meta.url));

export function createApp(config: Config): Kit<AppContract> {
  const kit = createKit({
    contract,
    config,
    topics,
    access,
    accounts: config.DEMO ? demoAccounts() : undefined,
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
