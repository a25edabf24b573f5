import type { IncomingMessage } from "node:http";
import type { ErrorRequestHandler, Request, RequestHandler } from "express";
import type { z } from "zod";
import { HTTP_STATUS, KitError } from "../../../protocol/kit/errors.js";
import { invalid } from "../checks/parse.js";
import type { Refuse } from "../limits/refusals.js";
import { namesIn } from "../telemetry/trace.js";

export function notFound(advice = ""): RequestHandler {
  return (request) => {
    const route = `${request.method} ${request.baseUrl}${request.path}`.slice(0, 200);
    throw new KitError("not_found", `There is no route ${route}.${advice}`);
  };
}

/** A route's failed `schema.parse` is a bad request. By shape, as the app may have its own zod. */
export const fromZod: ErrorRequestHandler = (thrown: unknown, _request, _response, next) => {
  const { name = "", issues } = thrown as Partial<z.ZodError>;
  next(/^\$?ZodError$/.test(name) && Array.isArray(issues) ? invalid(issues) : thrown);
};

/** Answers with `{error}`. With `kitErrorsOnly`, others are left to the app's own handler. */
export function answerErrors(refuse: Refuse, kitErrorsOnly = false): ErrorRequestHandler {
  return (thrown: unknown, request, response, next) => {
    if (response.headersSent || (kitErrorsOnly && !(thrown instanceof KitError)))
      return next(thrown);
    const { status, headers, body } = toAnswer(refuse, thrown, request);
    response.status(status).set(headers).json(body);
  };
}

export function toAnswer(
  refuse: Refuse,
  thrown: unknown,
  request: IncomingMessage & Partial<Pick<Request, "body" | "originalUrl" | "query" | "user">>,
): { status: number; headers: Record<string, string>; body: object } {
  const error = refuse(fromExpress(thrown) ?? thrown, () => ({
    user: request.user?.id,
    request: `${request.method} ${(request.originalUrl ?? request.url)?.split("?")[0]}`.slice(
      0,
      200,
    ),
    ...namesIn(request.body ?? request.query),
  }));
  const status = HTTP_STATUS[error.code];
  const headers = {
    ...(error.retryAfter && { "Retry-After": String(Math.ceil(error.retryAfter)) }),
    ...(status === 401 && { "WWW-Authenticate": "Bearer" }),
  };
  return { status, headers, body: { error } };
}

/** Express and its body reader report a bad request as an error with a status. */
function fromExpress(thrown: unknown): KitError | undefined {
  const { status, message } = (thrown ?? {}) as { status?: number; message?: string };
  if (status === 413) return new KitError("too_large", "The body is too large for this route.");
  if (status === 404) return new KitError("not_found", "There is no such file.");
  if (!status || status < 400 || status >= 500) return;
  return new KitError("invalid", `The request cannot be read: ${message?.slice(0, 200)}.`);
}
