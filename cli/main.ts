#!/usr/bin/env node
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { CliError, exitWith } from "./launcher/error.js";
import { ROOT } from "./launcher/folders.js";
import { APP, PACKAGE, readManifest, requireSources } from "./launcher/project.js";
import { build } from "./build.js";
import { create } from "./create.js";
import { develop } from "./dev.js";
import { changePartitions } from "./partition.js";
import { runScript } from "./script.js";
import { start } from "./start/index.js";
import { scale, showStatus } from "./status.js";
import { tail } from "./tail.js";
import { runTests } from "./test.js";
import { mintToken } from "./token.js";
import { upgrade } from "./vendor.js";

const HELP = `Usage: ${PACKAGE} <command>        In a clone: npm run <command> -- <arguments>

Commands
  create <folder>   Write a small app that depends on the kit
  start             Run Redis, the nodes and nginx on this machine, until Ctrl-C
  status            Show the running cluster's nodes
  scale <nodes>     Add nodes to the running cluster, or drain and remove some
  partition <n>     Change the number of partitions in Redis, with the nodes stopped
  token <user>      Print a token
    --role <role>     service, admin, device or one of your own; may be repeated
    --tag <key=value> May be repeated
    --name <name>     The name to show
    --seconds <n>     Its life (default 3600)
  tail <topic>      Print a topic's last messages, and follow it
    --url <url>       Of another cluster than the local one
    --token <token>   For it; KIT_TOKEN keeps that out of your shell's history

In an app, start runs its code in place of the example. There are also:
  dev               The same from its sources, reloading as you save
  build             Check its types, and compile it into dist/
  test [filter]     Run its Playwright tests
  script <file>     Run a worker or a client beside the running cluster
  upgrade <kit>     Move it to the kit in a clone, in a tarball or at a git URL

  --help, --version

Settings, from the environment or .env
  NODES=3  HTTPS_PORT=8443  HTTP_PORT=8080  STATE_DIR=.local
  REDIS_PARTITIONS=1 (above 1, start runs a Redis Cluster of three masters)
  Every setting of a node applies too, such as REDIS_URL, JWT_SECRET and DEMO.`;

const OPTIONS = {
  help: { type: "boolean", short: "h" },
  version: { type: "boolean", short: "v" },
  role: { type: "string", multiple: true },
  tag: { type: "string", multiple: true },
  name: { type: "string" },
  seconds: { type: "string" },
  url: { type: "string" },
  token: { type: "string" },
} as const;

function misuse(problem: string): CliError {
  return new CliError(`${problem}\n\n${HELP}`);
}

function parse(): ReturnType<
  typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>
> {
  try {
    return parseArgs({ options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw misuse(`${(error as Error).message.split(". ")[0]}.`);
  }
}

async function main(): Promise<unknown> {
  const from = process.cwd();
  // An app's .env and state are in its root.
  if (APP) process.chdir(APP);
  const [first, ...rest] = process.argv.slice(2);
  // Their arguments are not ours to read.
  if (first === "test" || first === "script") {
    requireSources(first);
    return (process.exitCode = await (first === "test" ? runTests(rest) : runScript(rest)));
  }

  const { values: flags, positionals } = parse();
  const [command, ...args] = positionals;
  if (flags.version) return console.log(readManifest(ROOT).version);
  if (flags.help || command === "help") return console.log(HELP);

  for (const flag of Object.keys(flags)) {
    const owner = flag === "url" || flag === "token" ? "tail" : "token";
    if (command !== owner) throw misuse(`--${flag} belongs to the ${owner} command.`);
  }
  const isBare = ["start", "status", "dev", "build"].includes(command ?? "");
  if (isBare && args.length > 0) throw misuse(`${command} takes no arguments.`);
  switch (command) {
    case "create":
      if (args.length !== 1 || !args[0]) throw misuse("create takes one folder.");
      process.chdir(from);
      return create(args[0]);
    case "upgrade": {
      if (args.length !== 1 || !args[0])
        throw misuse("upgrade takes a clone, a tarball or a git URL.");
      if (!APP) throw new CliError("upgrade belongs in an app that create made.");
      const path = resolve(process.env.INIT_CWD ?? from, args[0]);
      return upgrade(APP, existsSync(path) ? path : args[0]);
    }
    case "start":
      if (APP) await build();
      return start();
    case "status":
      return showStatus();
    case "dev":
    case "build":
      requireSources(command);
      return command === "dev" ? develop() : build({ check: true });
    case "scale":
      if (args.length !== 1) throw misuse("scale takes the number of nodes.");
      return scale(args[0]!);
    case "partition":
      if (args.length !== 1) throw misuse("partition takes the number of partitions.");
      return changePartitions(args[0]!);
    case "tail":
      if (args.length !== 1 || !args[0]) throw misuse("tail takes one topic.");
      return tail(args[0], flags);
    case "token":
      if (args.length !== 1 || !args[0]) {
        throw misuse(
          "token takes one user. With npm, put -- first: npm run token -- otter --role admin",
        );
      }
      return console.log(await mintToken(args[0], flags));
    default:
      throw misuse(command ? `There is no command ${JSON.stringify(command)}.` : "Name a command.");
  }
}

await main().catch(exitWith);
