// The streams adapter sends values as JSON or as MessagePack, and each changes some: an ArrayBuffer
// becomes {}, a Date text, and undefined null. So they travel in a form that both keep, with notes on
// what they were. A node of release 2 ignores the notes, and still has the right bytes.

import { types } from "node:util";

type Path = (string | number)[];
type Holder = Record<string | number, unknown>;

/** What the adapter sends. The app's values are in `packet` or `sockets`. */
export interface Values {
  packet?: unknown;
  sockets?: unknown;
  kitTypes?: [path: Path, type: string][];
}

export function packValues(data: Values | undefined): Values | undefined {
  const kitTypes: Values["kitTypes"] = [];
  const path: Path = [];
  const note = (type: string): void => void kitTypes.push([[...path], type]);

  function packAt(key: string | number, value: unknown): unknown {
    path.push(key);
    const packed = pack(hasOwnForm(value) ? value.toJSON() : value);
    path.pop();
    return packed;
  }

  function pack(value: unknown): unknown {
    if (value === undefined) note("undefined");
    if (typeof value === "function") return undefined;
    if (typeof value !== "object" || value === null || Buffer.isBuffer(value)) return value;
    if (Array.isArray(value)) return value.map((item, index) => packAt(index, item));
    if (isValidDate(value)) {
      note("Date");
      return value;
    }
    if (types.isArrayBuffer(value) || ArrayBuffer.isView(value)) {
      note(Reflect.get(value, Symbol.toStringTag) as string);
      if (!ArrayBuffer.isView(value)) return Buffer.from(value);
      return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
    const entries = Object.entries(value).map(([key, item]) => [key, packAt(key, item)] as const);
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  }

  const key = data?.sockets ? "sockets" : "packet";
  if (data?.[key] === undefined) return data;
  const packed = packAt(key, data[key]);
  return { ...data, [key]: packed, ...(kitTypes.length > 0 && { kitTypes }) };
}

/** Undoes `packValues`, in place. */
export function unpackValues(data: Values | undefined): void {
  for (const [path, type] of data?.kitTypes ?? []) {
    const holder = path.slice(0, -1).reduce((at, key) => at[key] as Holder, data as Holder);
    const key = path.at(-1) as string | number;
    holder[key] = unpack(holder[key], type);
  }
}

function unpack(value: unknown, type: string): unknown {
  if (type === "undefined") return undefined;
  if (type === "Date") return new Date(value as string | Date);
  // A copy, as these bytes lie somewhere inside the whole message.
  const { buffer } = new Uint8Array(value as Uint8Array);
  if (type === "ArrayBuffer") return buffer;
  // The sender's Node may know a kind of array that this one does not.
  const View = Reflect.get(globalThis, type) as (new (bytes: ArrayBuffer) => unknown) | undefined;
  return View ? new View(buffer) : value;
}

function isValidDate(value: unknown): boolean {
  return types.isDate(value) && !Number.isNaN(value.getTime());
}

function hasOwnForm(value: unknown): value is { toJSON(): unknown } {
  const toJSON = (value as { toJSON?: unknown } | null | undefined)?.toJSON;
  return typeof toJSON === "function" && !Buffer.isBuffer(value) && !isValidDate(value);
}
