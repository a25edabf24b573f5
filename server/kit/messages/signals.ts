import { signalRequest } from "../../../protocol/kit/requests.js";
import type { Signal } from "../../../protocol/kit/wire.js";
import { checkPayload, declared, parse } from "../checks/parse.js";
import { assertPublishable } from "../delivery/reserved.js";
import type { Needs } from "../node/node.js";
import { fanOutSeconds } from "./fan-out.js";

/** Passes signals to the nodes that follow their topic. The hubs there hand them out. */
export function addSignals({
  config,
  contract,
  partitions,
  rules,
  sockets,
  topics,
}: Needs<"config" | "contract" | "partitions" | "rules" | "sockets" | "topics">): void {
  sockets.on("kit:signal", (connection, request) => {
    const { topic, signal, data: given } = parse(signalRequest, request);
    assertPublishable(topic, "topic");
    const schema = declared(contract.signals, signal, "signal", "signal");
    topics.requireFor("signal", signal, topic);
    const data = checkPayload(schema, given, "data", config.MAX_MESSAGE_BYTES);
    return connection.inTurn(
      () => {
        connection.subscriptions.assertHas(topic);
        return rules.signal(connection.user, { topic, signal, data });
      },
      async () => {
        connection.spendTime(fanOutSeconds(partitions, [{ topic, data }]));
        const sender = { from: connection.userId, connection: connection.socketId };
        const json = JSON.stringify({
          topic,
          signal,
          data: data.value,
          ...sender,
        } satisfies Signal);
        await partitions.ofTopic(topic).store.ask("signal", topic, json);
      },
    );
  });
}
