import { setTimeout as sleep } from "node:timers/promises";
import { isFinal, type CommandDelivery } from "../../../protocol/kit/wire.js";
import type { Config } from "../config/settings.js";
import type { Partition } from "../delivery/partition.js";
import { Unfollower } from "../delivery/unfollower.js";
import { holdingOf } from "../leases/holdings.js";
import type { Connection } from "../sockets/connection.js";
import type { Commands } from "./commands.js";
import type { CommandKind } from "./schemas.js";

const WAIT_FOR_ROOM_MS = 50;
const SOON_MS = 5000;
/** Nothing announces the end of a command that Redis has evicted, so old ones are asked after. */
const RECHECK_MS = 5000;

/** A connection that takes commands. */
export type Device = Connection;

interface Slots {
  concurrency: number;
  /** The unanswered commands, by id. */
  held: Map<string, CommandKind>;
}

interface Destination {
  id: string;
  /** In the order in which they get their turn. */
  devices: Map<Device, Slots>;
  mayHaveCommands: boolean;
  taking: boolean;
}

/** Takes one partition's commands for this node's devices, as they have room. Nodes compete freely. */
export class Dispatcher {
  readonly #destinations = new Map<string, Destination>();
  /** The latest handover of each command that a device here holds. */
  readonly #held = new Map<string, { destination: Destination; at: number }>();
  readonly #unfollower: Unfollower;

  constructor(
    private readonly config: Config,
    private readonly partition: Partition,
    private readonly commands: Commands,
    stopped: AbortSignal,
  ) {
    const { feed, holdings, store } = partition;
    this.#unfollower = new Unfollower(
      (ids) => store.ask("stopServing", ids),
      (id) => this.#destinations.has(id),
      stopped,
    );
    const recheck = setInterval(() => {
      const old = performance.now() - RECHECK_MS;
      for (const [id, { at }] of this.#held) if (at < old) void this.#checkHeld(id);
    }, RECHECK_MS).unref();
    stopped.addEventListener("abort", () => clearInterval(recheck));
    feed.on("queued", (id) => {
      const destination = this.#destinations.get(id);
      if (destination) this.#wake(destination);
      else this.#unfollower.add(id);
    });
    feed.on("status", (_version, status) => {
      if (isFinal(status)) this.settle(status.id);
    });
    // A repair follows every gap and every failed operation, and either may have hidden a notice.
    holdings.on("repaired", () => void this.#review());
  }

  /** A `concurrency` of 0 gives it no more, and leaves it those that it has. */
  serve(device: Device, concurrency: number): void {
    const id = device.userId;
    let destination = this.#destinations.get(id);
    destination ??= { id, devices: new Map(), mayHaveCommands: true, taking: false };
    const held = destination.devices.get(device)?.held ?? new Map<string, CommandKind>();
    destination.devices.set(device, { concurrency, held });
    this.#destinations.set(id, destination);
    this.#wake(destination);
  }

  /** How many commands the device has not answered, or undefined if it does not serve. */
  unanswered(device: Device): number | undefined {
    return this.#destinations.get(device.userId)?.devices.get(device)?.held.size;
  }

  kindOf(device: Device, id: string): CommandKind | undefined {
    return this.#destinations.get(device.userId)?.devices.get(device)?.held.get(id);
  }

  /** The device's unanswered commands go out again. */
  remove(device: Device): void {
    const destination = this.#destinations.get(device.userId);
    const slots = destination?.devices.get(device);
    if (!destination || !slots) return;
    destination.devices.delete(device);
    if (destination.devices.size === 0) {
      this.#destinations.delete(destination.id);
      this.#unfollower.add(destination.id);
    }
    for (const id of slots.held.keys()) {
      if (![...destination.devices.values()].some(({ held }) => held.has(id)))
        this.#held.delete(id);
      this.partition.holdings.drop(holdingOf("command", id, device.socketId));
    }
  }

  /** The command is final, so its slot is free. */
  settle(id: string): void {
    const destination = this.#held.get(id)?.destination;
    if (!destination) return;
    this.#held.delete(id);
    for (const [device, { held }] of destination.devices) {
      if (held.delete(id))
        this.partition.holdings.forget(holdingOf("command", id, device.socketId));
    }
    void this.#pump(destination);
  }

  async #review(): Promise<void> {
    await Promise.all([...this.#held.keys()].map((id) => this.#checkHeld(id)));
    for (const destination of this.#destinations.values()) this.#wake(destination);
  }

  async #checkHeld(id: string): Promise<void> {
    const handover = this.#held.get(id);
    try {
      const record = await this.commands.describe(id);
      // Queued again means that this node was taken for dead, and holds it no longer; unless it
      // has taken the command anew since it asked.
      const isOver = record?.state !== "delivered";
      if (isOver && this.#held.get(id) === handover) this.settle(id);
    } catch {
      this.partition.holdings.markStale();
    }
  }

  #wake(destination: Destination): void {
    destination.mayHaveCommands = true;
    void this.#pump(destination);
  }

  async #pump(destination: Destination): Promise<void> {
    if (destination.taking) return;
    destination.taking = true;
    try {
      while (destination.mayHaveCommands) {
        const free = [...destination.devices].filter(
          ([, slots]) => slots.held.size < slots.concurrency,
        );
        if (free.length === 0) break;
        const next = free.find(
          ([device]) => !device.isSuspended && device.unsent <= this.config.MAX_BUFFER_BYTES / 4,
        );
        if (next) await this.#take(destination, ...next);
        else await sleep(WAIT_FOR_ROOM_MS, undefined, { ref: false });
      }
    } catch {
      this.partition.holdings.markStale();
    }
    destination.taking = false;
  }

  async #take(destination: Destination, device: Device, slots: Slots): Promise<void> {
    destination.mayHaveCommands = false;
    // To the back of the line.
    destination.devices.delete(device);
    destination.devices.set(device, slots);
    const [deliveries, stillWaiting] = await this.partition.store.ask(
      "take",
      this.partition.holdings.owner,
      destination.id,
      device.socketId,
      slots.concurrency - slots.held.size,
      this.config.MAX_BUFFER_BYTES / 4,
    );
    if (stillWaiting > 0) destination.mayHaveCommands = true;
    for (const [json, schema] of deliveries) {
      const command = JSON.parse(json) as CommandDelivery;
      const holding = holdingOf("command", command.id, device.socketId);
      this.partition.holdings.note(holding);
      if (!destination.devices.has(device) || device.isSuspended) {
        this.partition.holdings.drop(holding);
        continue;
      }
      slots.held.set(command.id, { command: command.command, schema: schema ?? undefined });
      this.#held.set(command.id, { destination, at: performance.now() });
      device.socket.emit("command", command);
      // Its end may have been heard before this answer came.
      if (command.expiresAt < Date.now() + SOON_MS) void this.#checkHeld(command.id);
    }
  }
}
