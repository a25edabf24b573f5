// Ties a client's queues to its user and its page, and gives the calls and publishes that wait in them.

import { KitError } from "../../../protocol/kit/errors.js";
import type { CallAnswer, Receipt } from "../../../protocol/kit/wire.js";
import { assertTimeout, timeoutError, type CallOptions } from "../calls.js";
import type { Connection } from "../connection.js";
import { withDeadline } from "../deadline.js";
import { createObservable, isSameList, type Observable } from "../observable.js";
import type { PublishOptions } from "../publish-queue.js";
import { MAX_TIMER_MS } from "../retry.js";
import type { Tokens } from "../tokens.js";
import type { Change, Pending } from "./change.js";
import { Queues, type Draft } from "./queues.js";
import { ChangeStorage } from "./storage.js";

type Publishes = (Pending & { receipt?: Receipt })[];

export class Changes {
  readonly queues: Queues;
  readonly #connection: Connection;
  /** The topics whose publishes the app has asked for. Those of others go as they always did. */
  readonly #kept = new Set<string>();
  #unwatchSession?: () => void;

  constructor(connection: Connection, tokens: Tokens, site: string) {
    this.#connection = connection;
    const queues = (this.queues = new Queues(connection));
    const signOut = (): void => queues.clear(new KitError("unauthenticated", "You signed out."));
    const ask = (event: Event): void => event.preventDefault();

    let isRestored = false;
    function restore(user?: string): void {
      if (!isRestored) queues.restore(new ChangeStorage(site, user!));
      isRestored = true;
    }
    const guardPage = (): void => {
      const isOpen = connection.state.get().status !== "closed";
      const isAny = queues.all.get().some(({ kind }) => kind !== "call");
      if (typeof document !== "undefined") {
        (isAny && isOpen ? addEventListener : removeEventListener)("beforeunload", ask);
      }
      // Only meanwhile, so that the session keeps no discarded client alive.
      this.#unwatchSession?.();
      if (isAny) this.#unwatchSession = tokens.newest?.watch((token) => token || signOut());
    };

    tokens.user.watch(restore);
    queues.all.watch(guardPage);
    connection.state.watch((state) => {
      if (state.status === "connected") restore(state.user);
      const error = state.status === "closed" ? state.error : undefined;
      // After any other end, they wait for the next `connect()`, or for a reload.
      if (error && (error.code === "revoked" || error.field === "token" || tokens.isSignedOut))
        signOut();
      guardPage();
    });
  }

  async call(name: string, value: unknown, { queue, id, timeout }: CallOptions): Promise<unknown> {
    const answer = await this.#await({ kind: "call", queue: queue!, name, value, id }, timeout);
    return (answer as CallAnswer).result;
  }

  keeps(topic: string): boolean {
    return this.#kept.has(topic) || this.#publishesTo(topic).length > 0;
  }

  publish(topic: string, name: string, value: unknown, options: PublishOptions): Promise<Receipt> {
    const draft = { kind: "publish", queue: topic, name, value, id: options.id } as const;
    const stored = this.#await(draft, options.timeout) as Promise<Receipt>;
    // The list shows its failure.
    stored.catch(() => {});
    return stored;
  }

  /** One that is stored is listed a last time, with its receipt. */
  pending(topic: string): Observable<Publishes> {
    this.#kept.add(topic);
    const list = createObservable<Publishes>([]);
    let listed: Change[] = [];
    const refresh = (): void => {
      const before = listed;
      listed = this.#publishesTo(topic);
      const now = (): Pending[] => listed.map((change) => this.queues.show(change));
      const done = before.filter(({ answer }) => answer);
      const receipts = done.map((it) => ({
        ...this.queues.show(it),
        receipt: it.answer as Receipt,
      }));
      if (done.length > 0) list.set([...receipts, ...now()]);
      if (!isSameList(list.get(), now())) list.set(now());
    };
    return {
      get: () => (refresh(), list.get()),
      watch: (listener) => {
        refresh();
        const stops = [list.watch(listener), this.queues.all.watch(refresh)];
        return () => stops.forEach((stop) => stop());
      },
    };
  }

  #publishesTo(topic: string): Change[] {
    return this.queues.all.get().filter(({ kind, queue }) => kind === "publish" && queue === topic);
  }

  async #await(draft: Draft, timeout = Infinity): Promise<Change["answer"]> {
    assertTimeout(timeout);
    const change = this.queues.add(draft);
    const isPatient = timeout === Infinity;
    const onDue = (): KitError | number =>
      isPatient ? MAX_TIMER_MS : timeoutError(change.sentAt !== undefined);
    return withDeadline(this.#connection, timeout * 1000, onDue, ({ signal }) => {
      return new Promise<Change["answer"]>((resolve, reject) => {
        const look = (): void => {
          if (change.answer) resolve(change.answer);
          else if (change.error) reject(change.error);
        };
        signal.addEventListener("abort", this.queues.all.watch(look));
        look();
      });
    }).catch((error: KitError) => {
      if (change.kind === "call" || !isPatient) this.queues.fail(change, error);
      throw error;
    });
  }
}
