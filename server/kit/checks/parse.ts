import type { z } from "zod";
import { KitError } from "../../../protocol/kit/errors.js";
import { assertJson } from "../../../protocol/kit/json.js";

/** Without this, zod collects a fault for each entry of a long list. Its types leave the option out. */
const FIRST_FAULT = { abortEarly: true } as z.core.ParseContext<z.core.$ZodIssue>;

/** Returns what `schema` makes of `value`, or throws `invalid` with the path of the first fault. */
export function parse<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  ...path: (string | number)[]
): z.output<Schema> {
  const result = schema.safeParse(value, FIRST_FAULT);
  if (result.success) return result.data;
  throw invalid(result.error.issues, path);
}

/** The refusal for a schema's first complaint. */
export function invalid([issue]: z.core.$ZodIssue[], path: (string | number)[] = []): KitError {
  const field = [...path, ...(issue?.path ?? [])].map(String).join(".").slice(0, 200);
  const problem = issue?.message
    .replace(/^Invalid input: /, "")
    .replace(/received bigint$/, "received a whole number past 2^53, which must travel as text")
    .slice(0, 300);
  return new KitError("invalid", `${field || "The request"}: ${problem}.`, { field });
}

/** Looks a name up in a part of the contract, and never in its prototype. */
export function declared<T>(
  declarations: Record<string, T> | undefined,
  name: string,
  kind: string,
  field: string,
): T {
  if (declarations && Object.hasOwn(declarations, name)) return declarations[name] as T;
  const message = `The ${kind} ${JSON.stringify(name)} is not declared. Add it to the contract.`;
  throw new KitError("invalid", message, { field });
}

/** Data that has passed its schema, with its JSON and that text's size. */
export interface Payload {
  value: unknown;
  /** Unset if the schema gave undefined, which travels as a field that is left out. */
  json?: string;
  bytes: number;
}

/** A payload as one more field of a JSON object, with its leading comma. */
export function jsonField(name: string, { json }: Pick<Payload, "json">): string {
  return json === undefined ? "" : `,"${name}":${json}`;
}

/** Checks data from anyone, a client or server code: what its schema gives must be JSON, and small enough. */
export function checkPayload(
  schema: z.ZodType,
  given: unknown,
  field: string,
  maxBytes: number,
): Payload {
  assertJson(given, field, true);
  const value = parse(schema, given ?? nothingFor(schema, given), field);
  if (value === undefined) return { value, bytes: 0 };
  assertJson(value, field);
  const json = JSON.stringify(value);
  const bytes = Buffer.byteLength(json);
  if (bytes > maxBytes) {
    const message = `${field} is ${bytes} bytes, and MAX_MESSAGE_BYTES allows ${maxBytes}.`;
    throw new KitError("too_large", message, { field });
  }
  return { value, json, bytes };
}

/**
 * JSON has no undefined, so other languages write null for it, or leave out a null. Where the schema
 * has a meaning for only one of the two, that is what was meant.
 */
export function nothingFor(schema: z.ZodType, given: unknown): null | undefined {
  // Such a schema stands for any JSON, and undefined is none.
  if (["any", "unknown"].includes(schema._zod.def.type)) return null;
  if (given === null && schema.safeParse(null).data === null) return null;
  return schema.safeParse(undefined).success ? undefined : null;
}
