import { setTimeout as sleep } from "node:timers/promises";
import { isFinal, type CommandStatus } from "../../../protocol/kit/wire.js";
import type { Rig } from "../../support/faults/rig.js";
import { withinTime } from "../../support/faults/traffic.js";
import { until } from "../../support/faults/until.js";

const PAUSE_MS = 100;

/** Sends numbered `echo` commands one by one, each under one id until it has a final status. */
export class Caller {
  sent = 0;
  done = 0;
  /** Repeats of an id that made a second command. Only a loss of data excuses one. */
  doubled = 0;
  /** Commands of which Redis lost the record, and said so, in an eviction or a loss of data. */
  forgotten = 0;
  /** One for each command that ended without its own result. */
  readonly violations: string[] = [];
  #running = true;
  #lostToLosses = 0;

  constructor(
    private readonly rig: Rig,
    private readonly destination: string,
  ) {
    void this.#run();
  }

  /** Waits until the command under way is final. */
  async flow(): Promise<void> {
    const goal = this.sent;
    await until(
      `command ${goal} is final`,
      () => this.done + this.forgotten + this.violations.length >= goal,
    );
  }

  stop(): void {
    this.#running = false;
  }

  async #run(): Promise<void> {
    while (this.#running) {
      const number = ++this.sent;
      const sentAt = performance.now();
      const status = await this.#call(number);
      if (!status && this.#metLoss(sentAt)) this.forgotten++;
      else if (status?.state === "done" && status.result === number) this.done++;
      else this.violations.push(`command ${number} ended as ${JSON.stringify(status)}`);
      await sleep(PAUSE_MS);
    }
  }

  /** An eviction lasts a while, and can take every command that is sent meanwhile. */
  #metLoss(sentAt: number): boolean {
    const { evictions, losses } = this.rig;
    // A loss is noted a moment before it happens, so it excuses one command whenever that was sent.
    return evictions.some(({ to }) => to >= sentAt) || this.#lostToLosses++ < losses.length;
  }

  async #call(args: number): Promise<CommandStatus | undefined> {
    const { destination, rig } = this;
    const request = { destination, command: "echo", args, id: `c${args}`, ttl: 600, wait: 1 };
    let id: string | undefined;
    for (;;) {
      const reply = await withinTime(rig.api("/commands", request));
      if (reply?.status === 404) return;
      const status = reply && reply.status < 300 ? (reply.body as CommandStatus) : undefined;
      if (status && id && status.id !== id) this.doubled++;
      if (status && isFinal(status)) return status;
      id = status?.id ?? id;
      await sleep(PAUSE_MS);
    }
  }
}
