import type { z } from "zod";
import type { Contract } from "../../protocol/kit/contract.js";
import { toJsonSchema } from "./shapes.js";

/** A contract's topics by pattern, each with the schemas of what goes there. */
export function describeTopics(contract: Contract): object {
  const describe = (schema?: z.ZodType): object | undefined =>
    schema && toJsonSchema(schema, "draft-7");
  const pick = (
    all: Record<string, z.ZodType> = {},
    names?: readonly string[],
  ): object | undefined =>
    names && Object.fromEntries(names.map((name) => [name, describe(all[name])]));
  const topics = Object.entries(contract.topics ?? {}).map(([pattern, topic]) => [
    pattern,
    {
      ...topic,
      events: pick(contract.events, topic.events),
      signals: pick(contract.signals, topic.signals),
      params: pick(topic.params, topic.params && Object.keys(topic.params)),
      state: describe(topic.state),
      query: describe(topic.query),
    },
  ]);
  return Object.fromEntries(topics) as object;
}
