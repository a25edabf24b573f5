// Keeps changes over a reload. Each tab has a sessionStorage of its own, so tabs need no leader.

import type { WireError } from "../../../protocol/kit/errors.js";
import { fromWire } from "../retry.js";
import type { Change } from "./change.js";

const PREFIX = "kit:change:1:";

/** Storage may be missing, forbidden or full. Then all but the reload still holds. */
function attempt<T>(work: (storage: Storage) => T): T | undefined {
  try {
    return work(sessionStorage);
  } catch {
    return undefined;
  }
}

function keysUnder(prefix: string): string[] {
  const all = attempt((storage) =>
    Array.from({ length: storage.length }, (_, n) => storage.key(n)!),
  );
  return (all ?? []).filter((key) => key.startsWith(prefix));
}

/** Those of every user. `site` is the server's URL. */
export function forgetStored(site: string): void {
  for (const key of keysUnder(PREFIX + JSON.stringify(site)))
    attempt((storage) => storage.removeItem(key));
}

export class ChangeStorage {
  readonly #prefix: string;

  constructor(site: string, user: string) {
    this.#prefix = PREFIX + JSON.stringify(site) + JSON.stringify(user);
  }

  read(): Change[] {
    const parse = (key: string): Change[] | undefined =>
      attempt((storage) => {
        const { error, ...rest } = JSON.parse(storage.getItem(key)!) as Change & {
          error?: WireError;
        };
        return key === this.#keyOf(rest) ? [{ ...rest, error: error && fromWire(error) }] : [];
      });
    return keysUnder(this.#prefix).flatMap((key) => parse(key) ?? []);
  }

  write(change: Change): void {
    // If there is no room, a reload must not find an older copy, which may say that it was never sent.
    this.remove(change);
    attempt((storage) => storage.setItem(this.#keyOf(change), JSON.stringify(change)));
  }

  remove(change: Change): void {
    attempt((storage) => storage.removeItem(this.#keyOf(change)));
  }

  #keyOf({ kind, queue, id }: Change): string {
    return this.#prefix + JSON.stringify([kind, queue, id]);
  }
}
