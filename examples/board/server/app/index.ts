import { fileURLToPath } from "node:url";
import express from "express";
import { createKit, type Config, type Kit } from "socketio-cluster-kit/server";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import { accounts, signUp } from "./accounts.js";
import { calls } from "./calls.js";
import { createTables, outbox } from "./database.js";
import { topics } from "./topics.js";

/** Where the build puts the page, seen from dist/server/app. */
const PAGE = fileURLToPath(new URL("../../public", import.meta.url));

export async function createApp(config: Config): Promise<Kit<AppContract>> {
  await createTables();
  const kit = createKit({
    contract,
    // npm start would let guests in.
    config: { ...config, ALLOW_GUESTS: false },
    topics,
    accounts,
    calls,
    outbox,
    profile: (user) => ({ name: user.name ?? user.id }),
  });

  kit.app.post("/api/sign-up", express.json(), async (req, res) => {
    res.status(201).json(await signUp(req.body));
  });
  kit.servePage(PAGE);
  return kit;
}
