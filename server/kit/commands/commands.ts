import { randomUUID } from "node:crypto";
import type { Contract } from "../../../protocol/kit/contract.js";
import { commandRequest } from "../../../protocol/kit/requests.js";
import type { CommandStatus } from "../../../protocol/kit/wire.js";
import { checkPayload, declared, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import type { Store } from "../redis/store.js";

/** A command that has passed every check but the access rules. */
export interface Order {
  destination: string;
  command: string;
  args: Payload;
  id?: string;
  ttl: number;
  wait: number;
}

/** A status with its number, which rises by one with each change. */
export interface Version {
  version: number;
  status: CommandStatus;
}

export interface CommandRecord {
  from: string | null;
  destination: string;
  command: string;
  /** Never empty; the newest is last. */
  versions: Version[];
}

type StatusesAnswer = [
  from: string,
  destination: string,
  name: string,
  version: number,
  json: string,
];

/** The way in for every command, whether from a socket, a route, server code or a worker. */
export class Commands {
  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly store: Store,
  ) {}

  check(request: unknown): Order {
    const order = parse(commandRequest, request);
    const schemas = declared(this.contract.commands, order.command, "command", "command");
    const args = checkPayload(schemas.args, order.args, "args", this.config.MAX_MESSAGE_BYTES);
    return { ...order, args };
  }

  /** Queues the command, after those of every earlier call. A repeat gets the first one's status. */
  async send(
    { destination, command, args, id, ttl }: Order,
    from: string | null,
  ): Promise<Version> {
    const delivery = { id: randomUUID(), command, from };
    const [version, json] = await this.store.call<[number, string]>("command", {
      id: delivery.id,
      destination,
      name: command,
      from: from ?? "",
      fields: `${JSON.stringify(delivery).slice(1, -1)},"args":${args.json}`,
      ttlMs: Math.ceil(ttl * 1000),
      identity: id && JSON.stringify([from, destination, id]),
    });
    return { version, status: JSON.parse(json) as CommandStatus };
  }

  /** With the statuses after version `after`, or else the newest alone. */
  async find(id: string, after?: number): Promise<CommandRecord | undefined> {
    const answer = await this.store.call<StatusesAnswer | null>("statuses", id, after ?? false);
    if (!answer) return;
    const [from, destination, command, newest, json] = answer;
    const statuses = JSON.parse(json) as CommandStatus[];
    const first = newest - statuses.length + 1;
    const versions = statuses.map((status, index) => ({ version: first + index, status }));
    return { from: from || null, destination, command, versions };
  }
}
