// How `scale` and `status` reach a running `start`: a loopback port and a key, both kept in a file
// that only its owner can read. The file is also the lock on the state folder.

import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Environment } from "../../server/kit/config/environment.js";
import { CliError } from "../launcher/error.js";
import { LOOPBACK } from "../launcher/ports.js";

export interface MasterStatus {
  id: string;
  url: string;
  state: "up" | "silent" | "down";
  pid?: number;
  keys?: number;
}

export interface Status {
  phase: "starting" | "running" | "stopping";
  urls: string[];
  /** The settings that reach Redis. Unset if the user gave one. */
  redisEnv?: Environment;
  /** Of the PostgreSQL that it started. */
  databaseUrl?: string;
  /** Set if that Redis is a Redis Cluster. */
  masters?: MasterStatus[];
  nodes: { id: string; url: string; pid?: number; state: string; connections?: number }[];
}

export interface Controlled {
  status(): Promise<Status>;
  scale(nodes: number): Promise<void>;
}

interface Address {
  pid: number;
  port: number;
  key: string;
}

const FILE = "control.json";

/** Takes the state folder for this process, until it ends. */
export async function serveControl(directory: string, cluster: Controlled): Promise<void> {
  const key = randomBytes(16).toString("hex");
  const server = createServer(async (request, response) => {
    if (request.headers.authorization !== key) return void response.writeHead(401).end();
    response.setHeader("x-pid", process.pid);
    try {
      const [, nodes] = /^\/scale\/(\d+)$/.exec(request.url ?? "") ?? [];
      if (nodes) await cluster.scale(Number(nodes));
      response.end(JSON.stringify(await cluster.status()));
    } catch (error) {
      response.writeHead(500).end((error as Error).message);
    }
  });
  await once(server.listen(0, LOOPBACK), "listening");

  const path = join(directory, FILE);
  const draft = `${path}.${process.pid}`;
  const { port } = server.address() as AddressInfo;
  writeFileSync(draft, JSON.stringify({ pid: process.pid, port, key }), { mode: 0o600 });
  try {
    while (existsSync(path)) {
      const other = await ask(directory, "/status");
      if (!other) rmSync(path, { force: true });
      else if (other.phase === "stopping") await sleep(100);
      else throw inUse(directory);
    }
    try {
      linkSync(draft, path);
    } catch (error) {
      throw existsSync(path) ? inUse(directory) : error;
    }
  } finally {
    rmSync(draft);
  }
  process.once("exit", () => rmSync(path, { force: true }));
}

function inUse(directory: string): CliError {
  return new CliError(
    `A cluster is already running from ${directory}. Stop it, or set STATE_DIR, HTTP_PORT and HTTPS_PORT for a second one.`,
  );
}

/** The running cluster's answer, or undefined if none runs. */
export async function ask(
  directory: string,
  route: "/status" | `/scale/${number}`,
): Promise<Status | undefined> {
  const address = readAddress(directory);
  if (!address) return undefined;
  const response = await fetch(`http://${LOOPBACK}:${address.port}${route}`, {
    method: "POST",
    headers: { authorization: address.key },
    signal: route === "/status" ? AbortSignal.timeout(10_000) : undefined,
  }).catch((error: Error) => {
    if (error.name !== "TimeoutError") return undefined;
    throw new CliError(`The cluster in process ${address.pid} does not answer. Resume or end it.`);
  });
  if (response?.headers.get("x-pid") !== String(address.pid)) return undefined;
  if (!response.ok) throw new CliError(await response.text());
  return (await response.json()) as Status;
}

/** Undefined if the file is missing or damaged, or its process is gone. */
function readAddress(directory: string): Address | undefined {
  try {
    const address = JSON.parse(readFileSync(join(directory, FILE), "utf8")) as Address;
    process.kill(address.pid, 0);
    return address;
  } catch {
    return undefined;
  }
}
