import type { KitError } from "../../../protocol/kit/errors.js";
import { isFinal, type CommandStatus } from "../../../protocol/kit/wire.js";
import type { Partition } from "../delivery/partition.js";
import { isService, type User } from "../identity/user.js";
import type { Quotas } from "../limits/quotas.js";
import { forgotten, type Commands, type Version } from "./commands.js";

const RETRY_MS = 500;
const POLL_MS = 100;
/** Nothing announces the end of a command that Redis has evicted. */
const RECHECK_MS = 5000;
const MAX_WAITS = 1000;

interface Watcher {
  id: string;
  version: number;
  /** Unset for server code. */
  user?: User;
  onStatus(version: Version): void;
  onEnd(error?: KitError): void;
  reading?: "once" | "again";
  timer?: NodeJS.Timeout;
}

/** Repeats of one id all wait for one command, so the limit on queues does not bound them. */
export function mayWait(user: User, alreadyWaiting: number): boolean {
  return alreadyWaiting < MAX_WAITS || isService(user);
}

interface Waiting {
  status: Promise<CommandStatus>;
  cancel: () => void;
}

/** Those who wait for a command's statuses. Without feeds, as in a worker, they poll. */
export class Watchers {
  readonly #watchers = new Map<string, Set<Watcher>>();
  #closed = false;

  constructor(
    private readonly commands: Commands,
    private readonly partitions: readonly Partition[] = [],
    quotas?: Quotas,
  ) {
    for (const { feed, control } of partitions) {
      feed.on("status", (version, status) => {
        let bytes: number | undefined;
        for (const watcher of this.#watchers.get(status.id) ?? []) {
          const { user } = watcher;
          // Many can wait for one large result. Past their allowance, they read it at their pace.
          const isInDebt = user && quotas?.readWait(user);
          if (version > watcher.version + 1 || !control.isCurrent || isInDebt) this.#read(watcher);
          else {
            if (user) quotas?.chargeRead(user, (bytes ??= JSON.stringify(status).length));
            this.#tell(watcher, { version, status: commands.schemas.finish(status) });
          }
        }
      });
      feed.on("gap", () => this.#all().forEach((watcher) => this.#read(watcher)));
    }
  }

  /**
   * Reports each status after version `after`, in order. `onEnd` is called once, unless the
   * returned function is called first: after the final status, with an error, or at shutdown.
   */
  watch(
    { id, after, user }: { id: string; after: number; user?: User },
    onStatus: Watcher["onStatus"],
    onEnd: Watcher["onEnd"],
  ): () => void {
    const watcher: Watcher = { id, version: after, user, onStatus, onEnd };
    // Listen, then read: a status between the two would otherwise be in neither.
    this.#watchers.set(id, (this.#watchers.get(id) ?? new Set<Watcher>()).add(watcher));
    if (this.#closed) queueMicrotask(() => this.#end(watcher));
    else this.#read(watcher);
    return () => void this.#remove(watcher);
  }

  /** `status` is the final one, or the latest when the time is up or the wait is cancelled. */
  wait(first: Version, seconds: number, user?: User): Waiting {
    let latest = first.status;
    let cancel = (): void => {};
    const status = new Promise<CommandStatus>((resolve, reject) => {
      if (isFinal(latest) || seconds === 0) return resolve(latest);
      const end = (error?: KitError): void => {
        stop();
        clearTimeout(timer);
        if (error) reject(error);
        else resolve(latest);
      };
      const stop = this.watch(
        { id: latest.id, after: first.version, user },
        (next) => (latest = next.status),
        end,
      );
      const timer = setTimeout(end, seconds * 1000);
      cancel = () => end();
    });
    return { status, cancel };
  }

  /** Ends every wait, and every later one at once. */
  close(): void {
    this.#closed = true;
    for (const watcher of this.#all()) this.#end(watcher);
  }

  #read(watcher: Watcher): void {
    // One at a time, or each status heard while the user waits for their quota would add a read.
    if (watcher.reading) return void (watcher.reading = "again");
    watcher.reading = "once";
    void this.#readPage(watcher).then((delay) => {
      const wait = watcher.reading === "again" && delay !== RETRY_MS ? 0 : delay;
      watcher.reading = undefined;
      clearTimeout(watcher.timer);
      if (this.#has(watcher)) watcher.timer = setTimeout(() => this.#read(watcher), wait);
    });
  }

  /** Returns the time until the next read. */
  async #readPage(watcher: Watcher): Promise<number> {
    const asked = watcher.version;
    try {
      const page = await this.commands.statuses(watcher.id, watcher.user, asked);
      if (!page) throw forgotten();
      // Redis fell back, and will use these version numbers again.
      if (page.newest <= asked && page.versions.length > 0) watcher.version = page.newest - 1;
      for (const version of page.versions) this.#tell(watcher, version);
      if (watcher.version < page.newest) return 0;
      return this.partitions.length > 0 ? RECHECK_MS : POLL_MS;
    } catch (error) {
      if ((error as KitError).code === "not_found") this.#end(watcher, error as KitError);
      return RETRY_MS;
    }
  }

  #tell(watcher: Watcher, next: Version): void {
    if (next.version <= watcher.version || !this.#has(watcher)) return;
    watcher.version = next.version;
    watcher.onStatus(next);
    if (isFinal(next.status)) this.#end(watcher);
  }

  #end(watcher: Watcher, error?: KitError): void {
    if (this.#remove(watcher)) watcher.onEnd(error);
  }

  #remove(watcher: Watcher): boolean {
    clearTimeout(watcher.timer);
    const watchers = this.#watchers.get(watcher.id);
    if (!watchers?.delete(watcher)) return false;
    if (watchers.size === 0) this.#watchers.delete(watcher.id);
    return true;
  }

  #has(watcher: Watcher): boolean {
    return this.#watchers.get(watcher.id)?.has(watcher) ?? false;
  }

  #all(): Watcher[] {
    return [...this.#watchers.values()].flatMap((watchers) => [...watchers]);
  }
}
