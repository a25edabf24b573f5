/** Every error code, with the HTTP status that carries it. */
export const HTTP_STATUS = {
  invalid: 400,
  unauthenticated: 401,
  token_expired: 401,
  revoked: 401,
  forbidden: 403,
  not_found: 404,
  over_limit: 409,
  too_large: 413,
  rate_limited: 429,
  failed: 500,
  unavailable: 503,
} as const;

export type ErrorCode = keyof typeof HTTP_STATUS;

/** An error as it travels: in an acknowledgement, a `connect_error` or an HTTP body. */
export interface WireError {
  code: ErrorCode;
  message: string;
  /** The path of the value at fault, such as `data.text`, or `2.topic` in an array. */
  field?: string;
  /** Seconds to wait before trying again. */
  retryAfter?: number;
  /** With `unavailable`, which otherwise leaves it open: nothing of this publish was stored. */
  stored?: false;
}

/**
 * A refusal with a stable code. Throw one from an access rule or a route to choose the answer.
 *
 * @example
 * throw new KitError("forbidden", "This room is for paying members.");
 */
export class KitError extends Error implements WireError {
  override readonly name = "KitError";
  readonly code: ErrorCode;
  readonly field?: string;
  readonly retryAfter?: number;
  declare readonly stored?: false;

  constructor(
    code: ErrorCode,
    message: string,
    details: { field?: string; retryAfter?: number; stored?: false; cause?: unknown } = {},
  ) {
    super(message, details);
    this.code = code;
    this.field = details.field;
    this.retryAfter = details.retryAfter;
    if (details.stored === false) this.stored = false;
  }

  toJSON(): WireError {
    const { code, message, field, retryAfter, stored } = this;
    return {
      code,
      message,
      ...(field && { field }),
      ...(retryAfter && { retryAfter }),
      ...(stored === false && { stored }),
    };
  }
}

/** Whether the same request may succeed later. */
export function isRetryable(code: string): boolean {
  return code === "rate_limited" || code === "unavailable";
}
