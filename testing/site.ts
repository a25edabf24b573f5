import { once } from "node:events";
import { request as plainRequest, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import { request as secureRequest } from "node:https";
import { createRequire } from "node:module";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type Pg from "pg";
import { io, type ManagerOptions, type Socket, type SocketOptions } from "socket.io-client";
import type { z } from "zod";
import { PROJECT } from "../cli/launcher/project.js";
import { createClient, type Client } from "../client/kit/index.js";
import type { Contract } from "../protocol/kit/contract.js";
import type { Welcome } from "../protocol/kit/wire.js";
import type { Environment } from "../server/kit/config/environment.js";
import { loadConfig } from "../server/kit/config/load.js";
import { signToken } from "../server/kit/operator.js";
import type { Sender } from "../server/kit/sender.js";

type Claims = Omit<Parameters<typeof signToken>[1], "user">;

type Anything = Record<string, Record<"args" | "result" | "progress", z.ZodAny>>;
type Untyped = Record<"events" | "signals", Record<string, z.ZodAny>> &
  Record<"calls" | "commands", Anything>;

export interface RequestOptions {
  token?: string;
  /** Sent as JSON, by POST. A string is sent as it is. */
  body?: unknown;
  method?: string;
  headers?: Record<string, string>;
  /** A node's own URL, to go round nginx. */
  url?: string;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert on its shape
  body: any;
}

export type ConnectOptions = Partial<ManagerOptions & SocketOptions> & {
  url?: string;
  claims?: Claims;
};

/** A running kit as its clients see it: a URL, and the secret that mints its tokens. */
export class Site {
  readonly url: string;
  /** For the kit's client in Node, which would not trust a self-signed certificate. */
  readonly httpUrl: string;
  /** The certificate to trust, in PEM. */
  readonly ca?: string;
  readonly #env: Environment;
  readonly #open: { close(): unknown }[] = [];

  constructor(url: string, env: Environment, ca?: string, httpUrl = url) {
    this.url = url;
    this.httpUrl = httpUrl;
    this.ca = ca;
    this.#env = env;
  }

  async token(user: string, claims: Claims = {}): Promise<string> {
    return (await signToken(loadConfig(this.#env), { user, seconds: 3600, ...claims })).token;
  }

  /** One request on a connection of its own, which no reload of nginx can find idle and close. */
  async request(
    path: string,
    { token, body, method, headers, url = this.url }: RequestOptions = {},
  ): Promise<Reply> {
    const request = (url.startsWith("https:") ? secureRequest : plainRequest)(url, {
      path: basePathOf(url) + path,
      agent: false,
      ca: this.ca,
      method: method ?? (body === undefined ? "GET" : "POST"),
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { "content-type": "application/json" }),
        ...headers,
      },
    });
    request.end(typeof body === "string" ? body : JSON.stringify(body));
    const [response] = (await once(request, "response")) as [IncomingMessage];
    // A refusal may come, and the connection close, while the body is still being sent.
    request.on("error", () => undefined);
    const content = await text(response);
    const isJson = content && response.headers["content-type"]?.includes("json");
    return {
      status: response.statusCode ?? 0,
      headers: response.headers,
      body: isJson ? JSON.parse(content) : content,
    };
  }

  /** Publishes as a `service`, and throws unless the message was stored. */
  async publish(topic: string, event: string, data: unknown): Promise<{ id: string; seq: number }> {
    const token = await this.token("backend", { roles: ["service"] });
    const { status, body } = await this.request("/api/publish", {
      token,
      body: { topic, event, data },
    });
    if (status !== 200) throw new Error(`The publish got ${status}: ${JSON.stringify(body)}`);
    return body;
  }

  /** The same with the contract's types, as in `site.backend<AppContract>().publish(…)`. */
  backend<C extends Contract>(): Pick<Sender<C>, "publish"> {
    return { publish: (topic, event, data) => this.publish(topic, event, data) };
  }

  /** Runs one statement in the nodes' database, to seed rows or to read them. It needs the app's `pg`. */
  async sql<Row = Record<string, unknown>>(statement: string, values?: unknown[]): Promise<Row[]> {
    const connectionString = this.#env.DATABASE_URL;
    if (!connectionString)
      throw new Error("This site has no DATABASE_URL. See the manual's database.md.");
    const pg = createRequire(join(PROJECT, "package.json"))("pg") as typeof Pg;
    const client = new pg.Client({
      connectionString,
      connectionTimeoutMillis: 5000,
      query_timeout: 30_000,
    });
    await client.connect();
    return client
      .query(statement, values)
      .then(({ rows }) => rows as Row[])
      .finally(() => client.end());
  }

  /** A plain socket.io-client that has been welcomed. It is closed with the site. */
  async connect(
    user: string,
    { url = this.url, claims, ...options }: ConnectOptions = {},
  ): Promise<{ socket: Socket; welcome: Welcome }> {
    const auth = { token: await this.token(user, claims) };
    const socket = io(new URL(url).origin, {
      path: `${basePathOf(url)}/socket.io/`,
      auth,
      ca: this.ca,
      forceNew: true,
      transports: ["websocket"],
      ...options,
    });
    this.#open.push(socket);
    const welcome = await new Promise<Welcome>((resolve, reject) => {
      socket.once("welcome", resolve).once("connect_error", reject);
    });
    return { socket, welcome };
  }

  /** The kit's own client, connecting. `client<AppContract>(…)` has the contract's types. It is closed with the site. */
  client<C extends Contract = Untyped>(user: string, claims?: Claims): Client<C> {
    const client = createClient<C>({ url: this.httpUrl, token: () => this.token(user, claims) });
    this.#open.push(client);
    client.connect();
    return client;
  }

  async close(): Promise<void> {
    for (const connection of this.#open.splice(0)) connection.close();
  }
}

function basePathOf(url: string): string {
  return new URL(url).pathname.replace(/\/$/, "");
}
