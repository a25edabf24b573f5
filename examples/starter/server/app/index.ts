import { fileURLToPath } from "node:url";
import { createKit, type Config, type Kit } from "socketio-cluster-kit/server";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import { topics } from "./topics.js";

/** Where the build puts the page, seen from dist/server/app. */
const PAGE = fileURLToPath(new URL("../../public", import.meta.url));

export function createApp(config: Config): Kit<AppContract> {
  // Visitors are guests until you pass `accounts`, or set an identity provider.
  const kit: Kit<AppContract> = createKit({
    contract,
    config,
    topics,
    calls: {
      // A rule and a handler for each of the contract's calls.
    },
  });
  kit.servePage(PAGE);
  return kit;
}
