// Once a server has an "upgrade" listener, Node gives it every request with an Upgrade header, and
// no route sees those. But curl --http2 and Java's clients only offer a protocol, and expect an
// ordinary answer from a server that lacks it.

import type { IncomingMessage, Server } from "node:http";
import type { Socket } from "node:net";

/** nginx.conf has the same list. */
const OFFER = /^(h2c|tls\/|http\/)/i;

type Request = IncomingMessage & { upgrade: boolean };
type ParsedSocket = Socket & {
  parser?: { onIncoming(request: Request, keepAlive: boolean): number };
};
type Choosing = Server & { shouldUpgradeCallback?: (request: IncomingMessage) => boolean };

/** Call it once, on a server that has the kit's own "upgrade" listener. */
export function ignoreUpgradeOffers(server: Choosing): void {
  const isWanted = ({ headers: { upgrade = "" } }: IncomingMessage): boolean =>
    /websocket/i.test(upgrade) || (server.listenerCount("upgrade") > 1 && !OFFER.test(upgrade));

  const { shouldUpgradeCallback } = server;
  if (shouldUpgradeCallback) {
    server.shouldUpgradeCallback = (request) =>
      isWanted(request) && shouldUpgradeCallback.call(server, request);
    return;
  }

  // Node 20 has no such hook. By the "upgrade" event it has dropped the parser that would read the body.
  const watch = ({ parser }: ParsedSocket): void => {
    if (!parser) return;
    const { onIncoming } = parser;
    parser.onIncoming = (request, keepAlive) => {
      request.upgrade &&= request.method === "CONNECT" || isWanted(request);
      return onIncoming.call(parser, request, keepAlive);
    };
  };
  server.on("connection", watch).on("secureConnection", watch);
}
