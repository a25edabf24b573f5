// The kinds of value a setting can have. A message continues the sentence `NAME is "value", which`.

import { z } from "zod";

export const flag = z.stringbool({ error: "must be true or false (or 1, 0, yes, no, on, off)" });

export function count(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number, string> {
  return z
    .string()
    .regex(/^\d+$/, "must be a whole number, in digits only")
    .transform(Number)
    .pipe(z.number().min(min, `must be at least ${min}`).max(max, `must be at most ${max}`));
}

export const port = count(0, 65_535);

export function list<T>(item: z.ZodType<T, string>): z.ZodType<T[], string> {
  return z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item));
}

export const secret = z
  .string()
  .refine(
    (text) => Buffer.byteLength(text) >= 32,
    "is shorter than 32 bytes. Make one with: openssl rand -hex 32",
  );

function url(schemes: string[], example: string): z.ZodString {
  return z
    .string()
    .refine((text) => text.includes("://"), {
      error: `has no scheme. Write it like ${example}`,
      abort: true,
    })
    .refine((text) => schemes.some((scheme) => text.toLowerCase().startsWith(`${scheme}://`)), {
      error: `must start with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`,
      abort: true,
    })
    .refine(isWellFormed, {
      error: "is not a URL. In a password, write # / ? and % as %23 %2F %3F and %25",
      abort: true,
    });
}

function isWellFormed(text: string): boolean {
  try {
    const { hostname, username, password, hash } = new URL(text);
    decodeURIComponent(username + password);
    return hostname !== "" && hash === "";
  } catch {
    return false;
  }
}

export const httpUrl = url(["http", "https"], "https://example.com");

export const redisUrl = url(["redis", "rediss"], "redis://localhost:6379").refine(
  (text) => /^\/?\d*$/.test(new URL(text).pathname),
  "must end in a database number, or in the port",
);
