// A topic's name is split at its colons, and a parameter lies within one part. The exception is a
// pattern's only parameter without a schema, which may hold colons, as user ids do. So a name splits in
// one way only, and no value of one parameter can pass for another's.

/** One character, or any of a kind. `repeats` means none or more. */
interface Token {
  takes: "any" | "no colon" | { char: string };
  repeats?: true;
}

export class TopicPattern {
  readonly names: string[];
  readonly #regex: RegExp;
  readonly #tokens: Token[] = [];

  constructor(
    readonly text: string,
    hasSchema: (name: string) => boolean = () => false,
  ) {
    const parts = text.split(/\{(\w+)\}/);
    this.names = parts.filter((_, index) => index % 2 === 1);
    const literals = parts.filter((_, index) => index % 2 === 0);
    if (literals.some((literal) => /[{}]/.test(literal)) || literals[0] === "") {
      throw wrongPattern(text, "must begin with text, and write each parameter as {name}");
    }
    if (literals.slice(1, -1).some((between) => !between.includes(":"))) {
      throw wrongPattern(text, "needs a colon between each two parameters");
    }
    if (new Set(this.names).size < this.names.length)
      throw wrongPattern(text, "repeats a parameter");

    const free = this.names.filter((name) => !hasSchema(name));
    const source = parts.map((part, index) => {
      if (index % 2 === 0) {
        this.#tokens.push(...[...part].map((char) => ({ takes: { char } })));
        return part.replace(/[\\^$.*+?()[\]|]/g, "\\$&");
      }
      const takes = free.length === 1 && free[0] === part ? "any" : "no colon";
      this.#tokens.push({ takes }, { takes, repeats: true });
      return takes === "any" ? "(.+)" : "([^:]+)";
    });
    this.#regex = new RegExp(`^${source.join("")}$`, "s");
  }

  /** The parameters' values, in the order of `names`. */
  split(topic: string): string[] | undefined {
    return this.#regex.exec(topic)?.slice(1);
  }

  /** Whether some name fits both. */
  overlaps(other: TopicPattern): boolean {
    const seen = new Set<string>();
    const walk = (here: number, there: number): boolean => {
      if (seen.size === seen.add(`${here} ${there}`).size) return false;
      const [a, b] = [this.#tokens[here], other.#tokens[there]];
      if (!a && !b) return true;
      if (a?.repeats && walk(here + 1, there)) return true;
      if (b?.repeats && walk(here, there + 1)) return true;
      if (!a || !b || !agree(a.takes, b.takes)) return false;
      return walk(a.repeats ? here : here + 1, b.repeats ? there : there + 1);
    };
    return walk(0, 0);
  }
}

function agree(a: Token["takes"], b: Token["takes"]): boolean {
  if (typeof a === "string") return typeof b === "string" || a === "any" || b.char !== ":";
  return typeof b === "string" ? agree(b, a) : a.char === b.char;
}

export function wrongPattern(pattern: string, problem: string): TypeError {
  return new TypeError(`The topic ${JSON.stringify(pattern)} ${problem}.`);
}
