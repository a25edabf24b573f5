import { resolve } from "node:path";
import { z } from "zod";
import type { Environment } from "../../server/kit/config/environment.js";
import { parseSettings } from "../../server/kit/config/load.js";
import { count, port } from "../../server/kit/config/values.js";

export const MAX_NODES = 32;

const path = z.string().optional();

export const clusterSettings = z.object({
  NODES: count(1, MAX_NODES).default(3).describe("How many nodes `npm start` runs."),
  HTTPS_PORT: port.default(8443).describe("nginx's port for https and wss; 0 picks a free one."),
  HTTP_PORT: port.default(8080).describe("nginx's port for plain http; 0 picks a free one."),
  STATE_DIR: z
    .string()
    .default(".local")
    .describe("Where `npm start` keeps Redis's data, the secret and the certificate."),
  TLS_CERT_FILE: path.describe("nginx's certificate chain, in PEM. Self-signed if unset."),
  TLS_KEY_FILE: path.describe("Its private key, in PEM."),
  REDIS_SERVER_PATH: path.describe("The redis-server program. From PATH, or unpacked, if unset."),
  NGINX_PATH: path.describe("The nginx program, likewise."),
  POSTGRES_PATH: path.describe("The postgres program, for an app that asks for one, likewise."),
  REDIS_CLI_PATH: path.describe("The redis-cli program, for the tests, likewise."),
  BROWSER_PATH: path.describe("Chromium or Chrome, for the tests, likewise."),
});

export type ClusterSettings = z.output<typeof clusterSettings>;

export function loadClusterSettings(environment: Environment): ClusterSettings {
  const settings = parseSettings(clusterSettings, environment, [pairRules]);
  return { ...settings, STATE_DIR: resolve(settings.STATE_DIR) };
}

function pairRules(given: Environment): string[] {
  const problems: string[] = [];
  if (!given.TLS_CERT_FILE !== !given.TLS_KEY_FILE) {
    problems.push("TLS_CERT_FILE and TLS_KEY_FILE go together. Set both or neither.");
  }
  const { HTTP_PORT, HTTPS_PORT } = clusterSettings.shape;
  const plain = HTTP_PORT.safeParse(given.HTTP_PORT).data;
  if (plain && plain === HTTPS_PORT.safeParse(given.HTTPS_PORT).data) {
    problems.push(`HTTP_PORT and HTTPS_PORT are both ${plain}. Change one.`);
  }
  return problems;
}
