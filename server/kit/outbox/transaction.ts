// A link to the database can go silent, and pg would then wait for ever. So every transaction is watched.

import type { Pool, PoolClient, Queryable } from "./database.js";
import { databaseAway, hasCode, READ_ONLY } from "./errors.js";

/** For `begin`, and for a ping. */
const ANSWER_MS = 4000;
const WATCH_MS = 2500;
/** The pool's other idle connections may be silent too. It closes them itself after 10 s. */
const BEGIN_TRIES = 3;

export interface TransactionOptions {
  /** One or more statements. `work` gets the first row of the last. */
  begin?: string;
  /** The longest wait for a connection. Unset, the pool decides. */
  connectMs?: number;
  /** Asked while a query takes long. True twice in a row ends the transaction. */
  isLost?: () => Promise<boolean>;
}

export async function inTransaction<T, Row = unknown>(
  pool: Pool,
  work: (tx: Queryable, begun: Row) => Promise<T>,
  { begin = "begin", connectMs, isLost }: TransactionOptions = {},
): Promise<T> {
  const [link, begun] = await open(pool, begin, connectMs);
  const { client } = link;
  let doubts = 0;
  const watch = setInterval(() => {
    // The ping also shows the server that this process has not frozen.
    if (Reflect.get(client, "readyForQuery")) return void link.ask("").catch(() => {});
    void isLost?.().then((lost) => (doubts = lost ? doubts + 1 : 0) > 1 && link.release(true));
  }, WATCH_MS).unref();
  try {
    const result = await work(client, begun as Row);
    if ((await client.query("commit")).command === "COMMIT") return result;
    throw new Error("The transaction was rolled back, as a statement in it had failed.");
  } catch (error) {
    // A new connection may find the primary.
    if (hasCode(error, READ_ONLY)) link.release(true);
    else await link.ask("rollback").catch(() => link.release(true));
    throw error;
  } finally {
    clearInterval(watch);
    link.release();
  }
}

async function open(pool: Pool, begin: string, connectMs?: number): Promise<[Link, unknown]> {
  for (let tries = 1; ; tries++) {
    const link = new Link(await connect(pool, connectMs));
    try {
      // Several statements give a list of results.
      return [link, [await link.ask(begin)].flat().at(-1)?.rows[0]];
    } catch (error) {
      link.release(true);
      if (tries === BEGIN_TRIES) throw error;
    }
  }
}

function connect(pool: Pool, ms?: number): Promise<PoolClient> {
  const connecting = pool.connect();
  if (ms === undefined) return connecting;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(databaseAway(new Error(`The pool gave no connection within ${ms} ms.`)));
      connecting.then((late) => late.release(), reject);
    }, ms);
    void connecting.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** A client of the pool, until it is released. Destroying it fails the query that is under way. */
class Link {
  #isReleased = false;
  // Without a listener, a connection that breaks between two queries would end the process.
  readonly #onError = (): void => this.release(true);

  constructor(readonly client: PoolClient) {
    client.on("error", this.#onError);
  }

  /** For a statement that takes no time. */
  async ask(text: string): ReturnType<Queryable["query"]> {
    let isAnswered = false;
    // After a stall of this process, timers run before sockets are read: look once more.
    const giveUp = (): unknown => setImmediate(() => isAnswered || this.release(true));
    const timer = setTimeout(giveUp, ANSWER_MS);
    return this.client.query(text).finally(() => {
      isAnswered = true;
      clearTimeout(timer);
    });
  }

  release(destroy = false): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    if (!destroy) this.client.off("error", this.#onError);
    this.client.release(destroy);
  }
}
