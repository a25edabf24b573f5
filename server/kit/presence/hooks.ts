import { callHook, type Awaitable } from "../checks/hook.js";
import type { Partition } from "../delivery/partition.js";
import type { Needs } from "../node/node.js";
import { retry } from "../redis/retry.js";
import { LEASE_MS } from "../redis/timing.js";

/** It fits `outbox.once` as it is. */
export interface MemberContext {
  /** The member's id. */
  user: string;
  /** The same each time that this join or leave is run. */
  id: string;
  name: "onJoin" | "onLeave";
  /** Aborts when it has taken too long, and will be run again. */
  signal: AbortSignal;
}

export interface MemberHooks<Params> {
  /** On one node, and in order for each member. A reload or a second tab causes neither. */
  onJoin?(params: Params, context: MemberContext): Awaitable<unknown>;
  onLeave?(params: Params, context: MemberContext): Awaitable<unknown>;
}

export type HooksOf = (topic: string) => { hooks: MemberHooks<object>; params: object } | undefined;

const MAX_TRIES = 6;
const FIRST_RETRY_MS = 1000;
const HOOK_MS = 30_000;
const RENEW_MS = 2000;
const AT_ONCE = 100;

type Taken = [member: string, event: string, tries: number];

/** Runs one partition's due hooks. Nodes compete freely: hooks.lua gives each event to one at a time. */
export class HookRunner {
  #running = 0;
  #taking?: "once" | "again";

  constructor(
    private readonly node: Needs<"heartbeat" | "log" | "stopped" | "work">,
    private readonly partition: Partition,
    private readonly hooksOf: HooksOf,
  ) {
    partition.feed.on("hooksDue", () => void this.#take());
    partition.lease.on("renewing", () => void this.#take());
  }

  async #take(): Promise<void> {
    if (this.#taking) return void (this.#taking = "again");
    if (this.#running === AT_ONCE || this.node.heartbeat.state !== "ready") return;
    this.#taking = "once";
    const taking = this.partition.store.ask("takeHooks", AT_ONCE - this.#running, LEASE_MS);
    for (const taken of await taking.catch(() => [])) void this.node.work.track(this.#run(taken));
    const isWanted = (this.#taking as string) === "again";
    this.#taking = undefined;
    if (isWanted) void this.#take();
  }

  async #run([member, event, tries]: Taken): Promise<void> {
    const { log, stopped } = this.node;
    const [topic, user] = JSON.parse(member) as [string, string];
    const [kind, id] = event.split(" ") as [string, string];
    const name = kind === "join" ? "onJoin" : "onLeave";
    const settle = (againMs: number | false): Promise<null> =>
      this.partition.store.ask("settleHook", member, event, tries, againMs);
    let againMs: number | false = false;
    this.#running++;
    const renewal = setInterval(() => void settle(LEASE_MS).catch(() => {}), RENEW_MS).unref();
    try {
      if (tries > MAX_TRIES) throw new Error("Each node that ran it has died.");
      const found = this.hooksOf(topic);
      if (!found) throw new Error("This node's build has no hooks for the topic.");
      const context = { user, id, name, signal: AbortSignal.timeout(HOOK_MS) } as const;
      await callHook(name, () => found.hooks[name]?.(found.params, context), HOOK_MS);
    } catch (error) {
      if (tries < MAX_TRIES) againMs = FIRST_RETRY_MS * 2 ** (tries - 1);
      const err = (error as Error).cause ?? error;
      log.error(
        { err, topic, user, tries },
        `${name} failed, and ${againMs ? "will run again" : "is given up"}`,
      );
    }
    clearInterval(renewal);
    await retry(() => settle(againMs), { seconds: LEASE_MS / 1000, signal: stopped }).catch(
      () => {},
    );
    this.#running--;
    void this.#take();
  }
}
