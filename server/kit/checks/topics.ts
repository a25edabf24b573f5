import type { Contract, TopicSchemas } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { TopicPattern, wrongPattern } from "./patterns.js";

const BUILT_IN = /^(all$|user:.|tag:[^:]+:)/s;
/** The forms in which those may be declared: a longer one would lie within some user's own topic. */
const BUILT_IN_PATTERN = /^(all|user:\{\w+\}|tag:[^:]+:[^:]+)$/;
const TAKEN = ["all", "user:{id}", "tag:{rest}", "kit:{rest}", "presence:{rest}"].map(
  (text) => new TopicPattern(text),
);

export interface Match {
  pattern: string;
  schemas: TopicSchemas;
  params: Record<string, unknown>;
}

/** The contract's topics. If it declares none, every name passes and none matches. */
export class DeclaredTopics {
  readonly #declared?: [TopicPattern, TopicSchemas][];

  /** Throws a TypeError for a declaration that is wrong. */
  constructor(contract: Contract) {
    if (!contract.topics) return;
    this.#declared = [];
    for (const [text, schemas] of Object.entries(contract.topics)) {
      const pattern = new TopicPattern(text, (name) => Object.hasOwn(schemas.params ?? {}, name));
      const others = [...(isBuiltIn(text) ? [] : TAKEN), ...this.#declared.map(([one]) => one)];
      const rival = others.find((other) => other.overlaps(pattern));
      if (rival) {
        const advice = "Change one, or give its parameter a schema, and then that holds no colon";
        throw wrongPattern(text, `overlaps ${JSON.stringify(rival.text)}. ${advice}`);
      }
      checkSchemas(pattern, schemas, contract);
      this.#declared.push([pattern, schemas]);
    }
  }

  match(topic: string): Match | undefined {
    for (const [pattern, schemas] of this.#declared ?? []) {
      const values = pattern.split(topic);
      if (!values) continue;
      const params: Match["params"] = {};
      for (const [index, name] of pattern.names.entries()) {
        const parsed = schemas.params?.[name]?.safeParse(values[index]);
        if (parsed?.success === false) return;
        params[name] = parsed ? parsed.data : values[index];
      }
      return { pattern: pattern.text, schemas, params };
    }
  }

  /** As `match`, but it throws `invalid` for a name that the contract does not allow. */
  require(topic: string, field = "topic"): Match | undefined {
    const match = this.match(topic);
    if (match || !this.#declared) return match;
    const near = this.#declared.find(([pattern]) => pattern.split(topic))?.[0].text;
    if (!near && BUILT_IN.test(topic)) return;
    const why = near
      ? `breaks the params of "${near}"`
      : `is not declared. The contract has: ${this.#declared.map(([{ text }]) => text).join(", ")}`;
    throw new KitError("invalid", `The topic ${JSON.stringify(topic)} ${why}.`, { field });
  }

  /** As `require`, for an event or a signal that is to go there. `path` begins an error's field. */
  requireFor(kind: "event" | "signal", name: string, topic: string, path = ""): Match | undefined {
    const match = this.require(topic, `${path}topic`);
    const allowed = match?.schemas[`${kind}s`] ?? [];
    if (!match || allowed.includes(name)) return match;
    const takes = allowed.join(", ") || "none";
    const message = `The ${kind} ${JSON.stringify(name)} does not go to "${match.pattern}", which takes: ${takes}.`;
    throw new KitError("invalid", message, { field: path + kind });
  }
}

export function isBuiltIn(pattern: string): boolean {
  return BUILT_IN_PATTERN.test(pattern);
}

function checkSchemas(
  { text, names }: TopicPattern,
  schemas: TopicSchemas,
  contract: Contract,
): void {
  for (const kind of ["events", "signals"] as const) {
    const unknown = schemas[kind]?.find((name) => !Object.hasOwn(contract[kind] ?? {}, name));
    if (unknown)
      throw wrongPattern(text, `names "${unknown}", which is not in the contract's ${kind}`);
  }
  const stray = Object.keys(schemas.params ?? {}).find((name) => !names.includes(name));
  if (stray) throw wrongPattern(text, `has no {${stray}}, which its params name`);
  if (schemas.stream && (schemas.events?.length || schemas.state || schemas.history)) {
    throw wrongPattern(text, "is a stream, which has no events, state or history");
  }
  const amounts = Object.values(schemas.history ?? {}).filter((amount) => amount !== undefined);
  if (!amounts.every((amount) => Number.isSafeInteger(amount) && amount > 0 && amount < 2 ** 31)) {
    throw wrongPattern(text, "needs whole numbers above 0 for its history");
  }
}
