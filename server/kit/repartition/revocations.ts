import { PAGE, type Command, type Partition } from "./partition.js";

interface Entry {
  name: string;
  value: string;
  ttl: number;
}

/** Copies revocations, logouts and lost tags to every partition, as any of them may check a token. */
export class RevocationCopier {
  /** Most are in every source, and need to be copied from one only. */
  readonly #copied = new Map<string, string>();

  constructor(private readonly targets: readonly Partition[]) {}

  async copy(from: Partition, names: string[]): Promise<void> {
    await Promise.all(
      names.filter((name) => name.startsWith("untagged:")).map((name) => this.#merge(from, name)),
    );
    const found = await Promise.all(
      names.filter((name) => /^(revoked|ended):/.test(name)).map((name) => read(from, name)),
    );
    const entries = found.flat().filter((entry) => outranks(entry, this.#copied.get(entry.name)));
    if (entries.length === 0) return;
    await Promise.all(this.targets.map((to) => store(to, entries)));
    for (const { name, value } of entries) this.#copied.set(name, value);
  }

  async #merge(from: Partition, name: string): Promise<void> {
    const key = from.key(name);
    const [flat, ttl] = await Promise.all([
      from.client.zrange(key, "0", "-1", "WITHSCORES"),
      from.client.pttl(key),
    ]);
    const value = JSON.stringify(flat);
    if (flat.length === 0 || ttl <= 0 || this.#copied.get(name) === value) return;
    // Reversed, each mark comes before its topic.
    flat.reverse();
    const merging = this.targets.map(async (to) => {
      const target = to.key(name);
      const commands: Command[] = [];
      for (let at = 0; at < flat.length; at += 2 * PAGE) {
        commands.push(["ZADD", target, "GT", ...flat.slice(at, at + 2 * PAGE)]);
      }
      await to.write([
        ...commands,
        ["PEXPIRE", target, Math.max(ttl, await to.client.pttl(target))],
      ]);
    });
    await Promise.all(merging);
    this.#copied.set(name, value);
  }
}

async function read(from: Partition, name: string): Promise<Entry[]> {
  const key = from.key(name);
  const [value, ttl] = await Promise.all([from.client.get(key), from.client.pttl(key)]);
  return value === null || ttl === -2 ? [] : [{ name, value, ttl }];
}

async function store(to: Partition, entries: Entry[]): Promise<void> {
  const held = await to.client.mget(entries.map(({ name }) => to.key(name)));
  await to.write(
    entries
      .filter((entry, index) => outranks(entry, held[index] ?? undefined))
      .map(({ name, value, ttl }): Command => {
        return ["SET", to.key(name), value, ...(ttl === -1 ? [] : ["PX", Math.max(1, ttl)])];
      }),
  );
}

function outranks({ name, value }: Entry, held: string | undefined): boolean {
  return held === undefined || (name.startsWith("revoked:") && Number(value) > Number(held));
}
