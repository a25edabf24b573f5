import type { IncomingMessage, ServerResponse } from "node:http";
import express from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import { parseExactly } from "../checks/exact-json.js";
import { decodeText } from "../config/text.js";
import { tooLarge } from "../limits/requests.js";

// `curl -d` calls JSON a form, and fetch() calls it plain text. Other types are left to the app.
const MAY_BE_JSON = /^$|json|^text\/plain|^application\/x-www-form-urlencoded/i;

export type BodyRequest = IncomingMessage & { body?: unknown };

function mayBeJson({ headers }: IncomingMessage): boolean {
  return MAY_BE_JSON.test(headers["content-type"] ?? "");
}

/** A small body has mostly come with its headers, and then needs no reader. */
export function takeArrived(request: BodyRequest, limit: number): Buffer | undefined {
  const { headers, readableLength, readableEncoding, body } = request;
  const isWhole = readableLength > 0 && readableLength === Number(headers["content-length"]);
  const isPlain = !headers["content-encoding"] && !readableEncoding && mayBeJson(request);
  const fits = body === undefined && readableLength <= limit;
  return isWhole && isPlain && fits ? (request.read() as Buffer) : undefined;
}

/** False if it has none, or one that is the app's to read, or that a parser of the app's has read. */
export function hasJsonBody(request: BodyRequest): boolean {
  const { headers, body } = request;
  const hasBody =
    headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
  return hasBody && body === undefined && mayBeJson(request);
}

export function readBytes(
  request: BodyRequest,
  response: ServerResponse,
  limit: number,
): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    express.raw({ limit, type: mayBeJson })(
      request,
      response,
      (error?: Error & { status?: number }) => {
        if (error) return reject(error.status === 413 ? tooLarge(limit) : error);
        resolve(Buffer.isBuffer(request.body) ? request.body : undefined);
      },
    );
  });
}

/** Only the kit's own routes are `exact`: the app's expect no bigint. */
export function parseJson(bytes: Buffer, { exact = false } = {}): unknown {
  const text = decodeText(bytes);
  if (text === undefined) throw new KitError("invalid", "The body is not UTF-8. Send it as that.");
  try {
    const parse: (text: string) => unknown = exact ? parseExactly : JSON.parse;
    return text.trim() ? parse(text) : undefined;
  } catch (error) {
    // V8's message quotes the body, which may hold a password.
    const where = / at position \d+/.exec((error as Error).message)?.[0] ?? "";
    throw new KitError(
      "invalid",
      `The body is not valid JSON${where}. Check its quotes and commas.`,
    );
  }
}
