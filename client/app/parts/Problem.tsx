import type { ReactNode } from "react";
import { KitError, type ErrorCode } from "../../kit/index.js";

/** The kit's own words are for developers. */
const PLAIN: Partial<Record<ErrorCode, string>> = {
  unavailable: "The server did not answer, so this may or may not have happened.",
  too_large: "That is too long. Shorten it, and send it again.",
  rate_limited: "That was too often. Wait a little, and try again.",
  over_limit: "You have reached a limit. Try again later.",
  forbidden: "You are not allowed to do that.",
  failed: "Something went wrong on the server.",
};

export function Problem({ error }: { error: Error | undefined }): ReactNode {
  if (!error) return null;
  return (
    <p className="problem" role="alert">
      {(error instanceof KitError && PLAIN[error.code]) || error.message}
    </p>
  );
}
