import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { createKit, userTopic, type Config, type Kit } from "socketio-cluster-kit/server";
import { contract, type AppContract } from "../../protocol/app/contract.js";
import { answerTopic } from "../../protocol/app/names.js";
import { askModel } from "./model.js";
import { playScript } from "./script.js";
import type { ModelSettings } from "./settings.js";

/** Where the build puts the page, seen from dist/server/app. */
const PAGE = fileURLToPath(new URL("../../public", import.meta.url));

export function createApp(config: Config, model: ModelSettings | undefined): Kit<AppContract> {
  const kit: Kit<AppContract> = createKit({
    contract,
    config,
    topics: {
      "user:{id}": {},
      "answer:{user}:{id}": { subscribe: (user, params) => user.id === params.user },
    },
    calls: {
      ask: {
        allow: () => true,
        async run(prompt, { user, id: callId }) {
          // A repeated call has the same id, so the kit drops its message and refuses its stream.
          const id = createHash("sha256").update(callId).digest("hex");
          await kit.publish(userTopic(user.id), "asked", { question: prompt.question, id }, { id });
          // Not awaited: the answer goes on whether or not the caller stays.
          void kit.stream(answerTopic(user.id, id), ({ signal }) =>
            model ? askModel(model, prompt, signal) : playScript(signal),
          );
          return null;
        },
      },
      stop: {
        allow: () => true,
        run: ({ id }, { user }) => kit.cancelStream(answerTopic(user.id, id)).then(() => null),
      },
      model: { allow: () => true, run: () => ({ name: model?.name ?? null }) },
    },
  });
  kit.servePage(PAGE);
  return kit;
}
