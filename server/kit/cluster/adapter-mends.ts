import type { createAdapter } from "@socket.io/redis-streams-adapter";
import type { Namespace } from "socket.io";
import { packValues, unpackValues, type Values } from "./adapter-values.js";

type Adapter = ReturnType<ReturnType<typeof createAdapter>>;

interface Broadcast extends Values {
  packet?: { id?: number };
  requestId?: string;
  opts?: { flags?: { timeout?: number } };
}

/** Makes one namespace's adapter behave across nodes as it does on one. */
export function mendAdapter(adapter: Adapter, countLiveNodes: () => Promise<number>): Adapter {
  const countSubscribers = adapter.serverCount.bind(adapter);
  // A node that is frozen or cut off stays subscribed, and every question would wait for it.
  adapter.serverCount = async (): Promise<number> => {
    const counts = await Promise.all([countSubscribers(), countLiveNodes().catch(() => Infinity)]);
    return Math.min(...counts);
  };

  const sender = adapter as unknown as {
    doPublish(message: { data?: Values }): Promise<string>;
    doPublishResponse(to: string, message: { data?: Values }): Promise<void>;
  };
  const publish = sender.doPublish.bind(adapter);
  const respond = sender.doPublishResponse.bind(adapter);
  sender.doPublish = (message): Promise<string> =>
    publish({ ...message, data: packValues(message.data) });
  sender.doPublishResponse = (to, message): Promise<void> =>
    respond(to, { ...message, data: packValues(message.data) });

  // Socket.IO forgets an acknowledgement that timed out only on the node that asked for it.
  const receiver = adapter as unknown as {
    onMessage(message: { data?: Broadcast }, offset?: string): void;
  };
  const receive = receiver.onMessage.bind(adapter);
  receiver.onMessage = (message, offset): void => {
    unpackValues(message.data);
    receive(message, offset);
    const { packet, requestId, opts } = message.data ?? {};
    if (requestId === undefined || !opts || packet?.id === undefined) return;
    const { id } = packet;
    setTimeout(() => forgetAck(adapter.nsp, id), opts.flags?.timeout).unref();
  };
  return adapter;
}

function forgetAck({ sockets }: Namespace, id: number): void {
  for (const socket of sockets.values())
    (Reflect.get(socket, "acks") as Map<number, unknown>).delete(id);
}
