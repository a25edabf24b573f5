// Turns the registry into nginx's upstreams.conf.

import { lookup } from "node:dns/promises";
import { isIPv6 } from "node:net";
import { urlToHttpOptions } from "node:url";
import type { NodeInfo } from "../../protocol/kit/index.js";
import { NODE_ID_PATTERN } from "../../server/kit/config/settings.js";

/** A node whose id and address are safe to write into a configuration file. */
export interface Upstream {
  id: string;
  /** An IP address and a port. One name that nginx cannot resolve would fail a whole reload. */
  address: string;
  ready: boolean;
}

const URL_PATTERN = /^http:\/\/([\w.-]+|\[[\da-f:.]+\])(:[1-9]\d{0,4})?\/?$/i;

/** Throws, saying why, for a node that must stay out of the configuration. */
export async function toUpstream({ id, url, state }: NodeInfo): Promise<Upstream> {
  if (typeof id !== "string" || !NODE_ID_PATTERN.test(id)) throw new Error("its id is not valid");
  if (!URL_PATTERN.test(url) || !URL.canParse(url)) {
    throw new Error("its URL is not of the form http://host:port");
  }
  const { hostname, port } = urlToHttpOptions(new URL(url));
  const found = await lookup(hostname as string, { all: true });
  // Sorted, so that a name with several addresses causes no reloads. Nodes listen on IPv4 by default.
  found.sort((a, b) => a.family - b.family || a.address.localeCompare(b.address));
  const ip = found[0]!.address;
  return { id, address: `${isIPv6(ip) ? `[${ip}]` : ip}:${port || 80}`, ready: state === "ready" };
}

/** `pageServer` is the address of Vite, which under npm run dev serves the page. */
export function renderUpstreams(nodes: Upstream[], pageServer?: string): string {
  const ready = nodes.filter((node) => node.ready).map((node) => node.address);
  const sessions = nodes.map(({ id }, i) => `"~^${id.replaceAll(".", "\\.")}\\.[^.]+$" node${i};`);
  return [
    "# Written from the registry in Redis. Edits are overwritten.\n",
    // A WebSocket counts for least_conn while it is open. A polling session leaves the pool after
    // its handshake, so by least_conn all of them would go to the node with the fewest WebSockets.
    upstream("websockets", ready, ["zone websockets 512k;", "least_conn;"]),
    upstream("polling", ready, ["zone polling 512k;"]),
    upstream("requests", ready, ["zone requests 512k;"]),
    ...nodes.map((node, i) => upstream(`node${i}`, [node.address])),
    pageServer ? upstream("vite", [pageServer]) : "",
    block("map $arg_sid $session_node", ['default "";', ...sessions]),
    block("map $request_method $page_pool", [
      "default requests;",
      ...(pageServer ? ["GET vite;"] : []),
    ]),
  ].join("");
}

function upstream(name: string, addresses: string[], method: string[] = []): string {
  // max_fails=0: the registry decides who is in, and one failed request benches nobody.
  const servers = addresses.map((address) => `server ${address} max_fails=0;`);
  return block(`upstream ${name}`, [
    ...method,
    // nginx refuses an empty pool.
    ...(servers.length > 0 ? servers : ["server 127.0.0.1:1 down;"]),
    "keepalive 128;",
    // Below Node's 5 s, so that no request is sent on a connection that the node is closing.
    "keepalive_timeout 4s;",
  ]);
}

function block(head: string, lines: string[]): string {
  return `${head} {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
}
