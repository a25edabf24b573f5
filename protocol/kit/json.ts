import { KitError } from "./errors.js";
import { MAX_JSON_DEPTH } from "./limits.js";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json | undefined };

interface Fault {
  path: (string | number)[];
  problem: string;
}

/**
 * Throws `invalid` unless `value` comes out of JSON as it went in. `JSON.stringify` alone would
 * turn a Buffer into a list of numbers, a Map into `{}` and NaN into null without a word.
 * A property that is `undefined` counts as absent.
 */
export function assertJson(value: unknown, field: string): void {
  const fault = value === undefined ? undefined : findFault(value, 0);
  if (!fault) return;
  const path = [field, ...fault.path].join(".").slice(0, 200);
  throw new KitError("invalid", `${path} ${fault.problem}`, { field: path });
}

function findFault(value: unknown, depth: number): Fault | undefined {
  if (value === null || typeof value === "string" || typeof value === "boolean") return;
  if (typeof value === "number") {
    return Number.isFinite(value) ? undefined : notJson(String(value));
  }
  if (typeof value !== "object") return notJson(typeof value);
  if (depth === MAX_JSON_DEPTH) {
    return { path: [], problem: `is nested more than ${MAX_JSON_DEPTH} levels deep.` };
  }
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const fault = findFault(value[index], depth + 1);
      if (fault) return { ...fault, path: [index, ...fault.path] };
    }
    return;
  }
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    return { path: [], problem: "is binary, and data must be JSON. Send it as base64 text." };
  }
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) {
    return notJson("a class instance, such as a Date or a Map");
  }
  for (const [key, item] of Object.entries(value)) {
    // Harmless here, but a receiver that merges the data into an object would lose its prototype.
    if (key === "__proto__") return { path: [key], problem: "is not allowed as a key." };
    const fault = item === undefined ? undefined : findFault(item, depth + 1);
    if (fault) return { ...fault, path: [key, ...fault.path] };
  }
}

function notJson(what: string): Fault {
  return { path: [], problem: `is ${what}, which JSON cannot carry.` };
}
