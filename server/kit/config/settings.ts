// Every setting, with its default and meaning. docs/settings.md and .env.example are made from it.

import { z } from "zod";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { advertisedUrl, basePath, host, origin, proxies } from "./places.js";
import { count, flag, httpUrl, list, port, redisUrl, secret } from "./values.js";

export const NODE_ID_PATTERN = /^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$/;

const DAY = 24 * 3600;

const address = z
  .string()
  .regex(
    /^(\[[0-9a-f:]+\]|[^\s:/]+):\d{1,5}$/i,
    "must list host:port pairs, such as a:26379,b:26379",
  )
  .transform((text) => {
    const colon = text.lastIndexOf(":");
    return {
      host: text.slice(0, colon).replace(/[[\]]/g, ""),
      port: Number(text.slice(colon + 1)),
    };
  });

export const nodeSettings = z.object({
  PORT: port.default(3000).describe("The port a node listens on; 0 picks a free one."),
  HOST: host
    .default("0.0.0.0")
    .describe(
      "The address a node listens on; `::` takes IPv6 too, and is the default if ADVERTISE_URL is IPv6.",
    ),
  NODE_ID: z
    .string()
    .regex(NODE_ID_PATTERN, "may hold only letters, digits, dots, dashes and underscores")
    .optional()
    .describe("The node's name, unique in the cluster. Made from host and port if unset."),
  ADVERTISE_URL: advertisedUrl
    .optional()
    .describe("How nginx and other nodes reach this node. Made from host and port if unset."),
  BASE_PATH: basePath
    .default("")
    .describe("Such as `/app`: the page, `/api` and `/socket.io` all live under it."),
  TRUST_PROXY: proxies
    .default(0)
    .describe(
      "The proxies before a node: their addresses or ranges, or how many there are, nginx included. Only their X-Forwarded headers count.",
    ),
  ALLOWED_ORIGINS: list(origin)
    .default([])
    .describe(
      "Other origins whose pages may connect, separated by commas: any scheme, and `*.` before a host.",
    ),
  DRAIN_SECONDS: count(0).default(20).describe("The longest a node takes to move its clients off."),
  REBALANCE: flag.default(true).describe("Whether a crowded node sheds clients to emptier ones."),
  LOG_LEVEL: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["debug", "info", "warn", "error", "silent"]))
    .default("info")
    .describe("debug, info, warn, error or silent."),
  KIT_DEV: flag
    .default(false)
    .describe("Tells clients what a rule threw. On under `npm run dev`; never in production."),
});

export const redisSettings = z.object({
  REDIS_URL: redisUrl
    .default("redis://127.0.0.1:6379")
    .describe("redis:// or rediss://, with user, password and database if needed."),
  REDIS_CA_FILE: z
    .string()
    .optional()
    .describe("A PEM file with the authority of Redis's certificate, if it is a private one."),
  REDIS_TLS_VERIFY: flag
    .default(true)
    .describe("Turn it off only for a certificate that cannot be verified, such as Heroku's."),
  REDIS_SENTINELS: list(address)
    .default([])
    .describe(
      "host:port of each Sentinel. REDIS_URL then gives only TLS, credentials and database.",
    ),
  REDIS_SENTINEL_NAME: z.string().default("mymaster").describe("The master's name in Sentinel."),
  REDIS_SENTINEL_PASSWORD: z.string().optional().describe("The Sentinels' own password."),
  REDIS_CLUSTER: flag.default(false).describe("Whether REDIS_URL is a node of a Redis Cluster."),
  REDIS_PARTITIONS: count(1, 256)
    .default(1)
    .describe(
      "How many hash slots the topics are spread over. `npm run partition` changes it for stored data. Above 1, `npm start` runs a Redis Cluster.",
    ),
  REDIS_MIN_REPLICAS: count(0)
    .default(0)
    .describe("Acknowledge a message or command only after this many replicas have it."),
  APP_NAME: z
    .string()
    .regex(/^[\w.-]{1,64}$/, "may hold only letters, digits, dots, dashes and underscores")
    .default("app")
    .describe("The prefix of every Redis key, stream and channel."),
});

export const identitySettings = z.object({
  JWT_SECRET: secret.optional().describe("The HS256 key, 32 bytes or more."),
  JWT_SECRET_PREVIOUS: secret
    .optional()
    .describe("A second key that is accepted but never signs, for rotating JWT_SECRET."),
  JWT_JWKS_URL: httpUrl.optional().describe("An identity provider's public keys."),
  JWT_ISSUER: z.string().optional().describe("The provider's `iss`. Required with JWT_JWKS_URL."),
  JWT_AUDIENCE: z
    .string()
    .optional()
    .describe(
      "What the provider calls this app; several are separated by commas. Required with JWT_JWKS_URL.",
    ),
  JWT_AUDIENCE_CLAIM: z
    .string()
    .default("aud")
    .describe("The provider's claim that must match JWT_AUDIENCE."),
  JWT_USER_CLAIM: z
    .string()
    .default("sub")
    .describe(
      "The claim that names the user in a provider's token, and in a secret-signed one without `sub`.",
    ),
  JWT_BACKDATED_SECONDS: count(0)
    .default(0)
    .describe("How far back the provider dates a new token's `iat`, which revocations go by."),
  ACCESS_TOKEN_SECONDS: count(1).default(900).describe("The life of a token that the kit issues."),
  REFRESH_GRACE_SECONDS: count(1)
    .default(10)
    .describe("How long a used refresh cookie still works. Later use ends its sign-in."),
  COOKIE_CROSS_SITE: flag
    .default(false)
    .describe(
      "Lets pages of another site in ALLOWED_ORIGINS keep the refresh cookie. Needs https.",
    ),
  DEMO: flag
    .default(false)
    .describe(
      "Lets guests in, and turns on the app's demo accounts and routes. On under `npm start`.",
    ),
  ALLOW_GUESTS: flag.optional().describe("The guest route. Follows DEMO if unset."),
});

export const limitSettings = z.object({
  MAX_MESSAGE_BYTES: count(1, MAX_FRAME_BYTES)
    .default(262_144)
    .describe("One message's data, as JSON. Past it: `too_large`."),
  MAX_TOPICS_PER_CONNECTION: count(1)
    .default(500)
    .describe("Topics besides a connection's own. Past it: `over_limit`."),
  MAX_CONNECTIONS_PER_USER: count(1)
    .default(100)
    .describe("Across the cluster; `service` is exempt. Past it: `over_limit`."),
  MAX_REQUESTS_PER_SECOND: count(1)
    .default(200)
    .describe(
      "For a connection or an HTTP user, in bursts of 3 seconds' worth; an array counts by entry, and `service` is exempt. A user's connections to one node share ten times this. Past it: `rate_limited`.",
    ),
  MAX_BYTES_PER_SECOND: count(1)
    .default(1_048_576)
    .describe("Likewise, in bursts of 8 seconds' worth."),
  MAX_READ_BYTES_PER_SECOND: count(1)
    .default(4_194_304)
    .describe(
      "History, presence and statuses that a user reads through one node, in bursts of 8 seconds' worth. Past it reads slow down, and a long queue of them is `rate_limited`.",
    ),
  MAX_STORED_BYTES: count(1)
    .default(268_435_456)
    .describe(
      "How much a user's messages and commands may add to Redis, earned back as they expire. Past it: `over_limit`.",
    ),
  MAX_TOKEN_SECONDS: count(1)
    .default(366 * DAY)
    .describe("The longest life of a token, and so of a revocation. Past it: `unauthenticated`."),
  MAX_HANDSHAKES_PER_SECOND: count(1).default(1000).describe("For a node. Past it: `unavailable`."),
  MAX_BUFFER_BYTES: count(1024)
    .default(4_194_304)
    .describe("Unsent to one connection. Past it: `goodbye too_slow`."),
  HISTORY_SIZE: count(1).default(10_000).describe("Messages kept for each topic."),
  HISTORY_SECONDS: count(1).default(DAY).describe("How long a message is kept."),
  HISTORY_BYTES: count(1).default(8_388_608).describe("Bytes kept for each topic."),
  MAX_WAIT_SECONDS: count(1)
    .optional()
    .describe(
      "Caps a command's `wait` over HTTP. Set it below your proxies' timeout. Past it: 202.",
    ),
  MAX_QUEUED_COMMANDS: count(1).default(1000).describe("For a destination. Past it: `over_limit`."),
});

export const settings = z.object({
  ...nodeSettings.shape,
  ...redisSettings.shape,
  ...identitySettings.shape,
  ...limitSettings.shape,
});

/** Each of these can be read from the file that `<NAME>_FILE` names, and is never printed. */
export const SECRET_SETTINGS = [
  "JWT_SECRET",
  "JWT_SECRET_PREVIOUS",
  "REDIS_URL",
  "REDIS_SENTINEL_PASSWORD",
];

export type Config = z.output<typeof settings>;
