/** Every string, so that no digits within one are taken for a number, and every long number. */
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]{15,}/g;
/** A longer one parses as Infinity, which is refused too. */
const LONG_INTEGER = /^-?\d{16,309}$/;

type Parent = Record<string | number, unknown>;

/**
 * JSON.parse, but for a whole number that it would round, such as a 64-bit id from another language.
 * That becomes a bigint, which a schema converts, leaves out or refuses by name.
 */
export function parseExactly(text: string): unknown {
  // First, so that the patterns only ever meet well-formed text.
  const value: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return value;
  const quoted = text.replace(TOKENS, (token) =>
    LONG_INTEGER.test(token) && String(Number(token)) !== token ? `"${token}"` : token,
  );
  return quoted.length === text.length ? value : withBigints(value, JSON.parse(quoted));
}

/** Wherever `value` has a number and its twin has a string. No recursion, as a sender picks the depth. */
function withBigints(value: unknown, twin: unknown): unknown {
  const root = { value };
  const parents: Parent[] = [root];
  const twins: Parent[] = [{ value: twin }];
  for (let parent; (parent = parents.pop());) {
    const others = twins.pop() as Parent;
    for (const key of Array.isArray(parent) ? parent.keys() : Object.keys(parent)) {
      const item = parent[key];
      const other = others[key];
      if (typeof item === "number" && typeof other === "string") parent[key] = BigInt(other);
      else if (item && typeof item === "object") {
        parents.push(item as Parent);
        twins.push(other as Parent);
      }
    }
  }
  return root.value;
}
