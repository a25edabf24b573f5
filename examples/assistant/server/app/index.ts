import { fileURLToPath } from "node:url";
import { createKit, type Config, type Kit } from "socketio-cluster-kit/server";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import { writeAnswer, type Model } from "./answer.js";
import { createTables, outbox } from "./database.js";
import { askModel } from "./model.js";
import { playScript } from "./script.js";
import type { ModelSettings } from "./settings.js";
import { addTurn, failAbandoned, readTurns, saveAnswer } from "./turns.js";

/** Where the build puts the page, seen from dist/server/app. */
const PAGE = fileURLToPath(new URL("../../public", import.meta.url));
/** What the model is told of the conversation. */
const CONTEXT_TURNS = 20;

export async function createApp(
  config: Config,
  settings?: ModelSettings,
): Promise<Kit<AppContract>> {
  await createTables();
  const model: Model = {
    answer: (turns, signal) => (settings ? askModel(settings, turns, signal) : playScript(signal)),
    silenceMs: (settings?.silenceSeconds ?? 25) * 1000,
  };
  const kit: Kit<AppContract> = createKit({
    contract,
    config,
    outbox,
    topics: {
      "user:{id}": { load: ({ id }, { tx, query }) => readTurns(tx, id, query) },
      "answer:{user}:{id}": { subscribe: (user, params) => user.id === params.user },
    },
    calls: {
      ask: {
        allow: () => true,
        async run(question, call) {
          const user = call.user.id;
          await outbox.once(call, (tx) => addTurn(tx, user, question));
          const turns = await outbox.transaction((tx) => readTurns(tx, user, CONTEXT_TURNS));
          const last = turns.at(-1);
          // Not awaited: the answer goes on whether or not the caller stays.
          if (last?.id === question.id && !last.ending)
            kit.waitUntil(writeAnswer(kit, model, user, turns));
          return null;
        },
      },
      stop: {
        allow: () => true,
        async run(id, { user }) {
          const wasWriting = await kit.cancelStream(`answer:${user.id}:${id}`);
          if (!wasWriting) await saveAnswer(user.id, id, null, "stopped");
          return null;
        },
      },
      model: { allow: () => true, run: () => ({ name: settings?.name ?? null }) },
    },
  });
  const sweep = setInterval(() => kit.waitUntil(failAbandoned()), 3000);
  void kit.closed.then(() => clearInterval(sweep));
  kit.servePage(PAGE);
  return kit;
}
