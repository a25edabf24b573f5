import { randomUUID } from "node:crypto";
import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { commandRequest } from "../../../protocol/kit/requests.js";
import type { CommandState, CommandStatus } from "../../../protocol/kit/wire.js";
import { checkPayload, declared, jsonField, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import { payerOf, type User } from "../identity/user.js";
import type { Quotas } from "../limits/quotas.js";
import type { Operations } from "../redis/operations.js";
import { hashOfUser } from "../redis/partitions.js";
import type { Store } from "../redis/store.js";
import type { Stores } from "../redis/stores.js";
import { CommandSchemas } from "./schemas.js";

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

/** What a command is, without its data. */
export interface Description {
  destination: string;
  command: string;
  state: CommandState;
  /** The fingerprint of its sender's schemas. */
  schema?: string;
}

export interface Statuses {
  from: string | null;
  /** The number of the newest, which may be beyond this page. */
  newest: number;
  /** The oldest first. */
  versions: Version[];
}

/** A UUID of version 8, whose layout is ours: it begins with the hash of its destination. */
const PLACED_ID = /^([0-9a-f]{8})-[0-9a-f]{4}-8/;

/** The way in for every command, whether from a socket, a route, server code or a worker. */
export class Commands {
  readonly schemas: CommandSchemas;

  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly stores: Stores,
    private readonly quotas?: Quotas,
  ) {
    this.schemas = new CommandSchemas(config, contract);
  }

  check(request: unknown): Order {
    const order = parse(commandRequest, request);
    const schemas = declared(this.contract.commands, order.command, "command", "command");
    const args = checkPayload(schemas.args, order.args, "args", this.config.MAX_MESSAGE_BYTES);
    return { ...order, args };
  }

  /** Queues the command, after every one sent earlier. A repeat gets the first one's status. */
  async send({ destination, command, args, id, ttl }: Order, user?: User): Promise<Version> {
    const from = user?.id ?? null;
    const delivery = { id: this.#newId(destination), command, from };
    const given = {
      id: delivery.id,
      destination,
      name: command,
      schema: this.schemas.fingerprint(command),
      from: from ?? "",
      fields: JSON.stringify(delivery).slice(1, -1) + jsonField("args", args),
      ttlMs: Math.ceil(ttl * 1000),
      identity: id && JSON.stringify([from, destination, id]),
    };
    const [first, version, json] = await this.stores
      .ofUser(destination)
      .ask("command", given, payerOf(user));
    if (version && json) return { version, status: this.schemas.finish(JSON.parse(json)) };
    const newest = (await this.statuses(first, user))?.versions[0];
    if (newest) return newest;
    throw forgotten();
  }

  async describe(id: string): Promise<Description | undefined> {
    const answer = await this.#find(id, (store) => store.ask("describe", id));
    if (!answer) return;
    const [destination, command, state, schema] = answer;
    return { destination, command, state, schema: schema ?? undefined };
  }

  /** A page of the statuses after version `after`, or else the newest alone. */
  async statuses(id: string, reader?: User, after?: number): Promise<Statuses | undefined> {
    const read = (): Promise<ReturnType<Operations["statuses"]>> =>
      this.#find(id, (store) => store.ask("statuses", id, after ?? false));
    const answer = await (this.quotas?.read(reader, read, (it) => it?.[3].length ?? 0) ?? read());
    if (!answer) return;
    const [from, newest, first, json] = answer;
    const versions = (JSON.parse(json) as CommandStatus[]).map((status, index) => ({
      version: first + index,
      status: this.schemas.finish(status),
    }));
    return { from: from || null, newest, versions };
  }

  #newId(destination: string): string {
    const id = randomUUID();
    if (this.stores.all.length === 1) return id;
    const hash = hashOfUser(destination).toString(16).padStart(8, "0");
    return `${hash}${id.slice(8, 14)}8${id.slice(15)}`;
  }

  /** An id from before there were partitions does not say where it is, so all are asked. */
  async #find<T>(id: string, ask: (store: Store) => Promise<T | null>): Promise<T | null> {
    const hash = PLACED_ID.exec(id)?.[1];
    if (hash || this.stores.all.length === 1) return ask(this.stores.at(parseInt(hash ?? "0", 16)));
    const asking = this.stores.all.map(ask);
    for (const answer of await Promise.allSettled(asking)) {
      if (answer.status === "fulfilled" && answer.value) return answer.value;
    }
    // Throws if one of them could not tell.
    await Promise.all(asking);
    return null;
  }
}

export function forgotten(): KitError {
  return new KitError("not_found", "Redis no longer has this command. It may have run.");
}
