import { KitError } from "../../../protocol/kit/errors.js";
import { DUPLICATE_SECONDS } from "../../../protocol/kit/limits.js";
import type { Receipt } from "../../../protocol/kit/wire.js";
import { askCall } from "../calls.js";
import type { Connection } from "../connection.js";
import { assertFits } from "../payload.js";
import type { Change } from "./change.js";

/** A repeat must arrive while the server still knows the id, however slow its way there. */
const MARGIN_SECONDS = 60;

/** Repeats a change until its outcome is known, or can no longer be. `onSend` comes before the first try. */
export async function sendChange(
  connection: Connection,
  change: Change,
  signal: AbortSignal,
  onSend: () => void,
): Promise<NonNullable<Change["answer"]>> {
  const { kind, id, queue: topic, name, value, mark, retry } = change;
  let lastError: Error | undefined;
  const answer = await connection.withRetries(signal, async () => {
    const { repeatSeconds } = connection.welcome!;
    if (kind === "change" && !repeatSeconds) {
      throw new KitError("unavailable", "This node marks no changes, so a newer one is awaited.");
    }
    const seconds = (kind !== "publish" && repeatSeconds) || DUPLICATE_SECONDS;
    const now = connection.clock.serverNow();
    if (now - (change.sentAt ?? now) > (seconds - MARGIN_SECONDS) * 1000) return undefined;
    assertFits(change, kind === "publish" ? "data" : "args", connection);
    if (change.sentAt === undefined) {
      change.sentAt = now;
      onSend();
    }
    const asking =
      kind === "publish"
        ? connection.ask<Receipt>("publish", { topic, event: name, data: value, id })
        : askCall(connection, {
            call: name,
            args: value,
            id,
            retry,
            change: mark ? { topic, mark } : undefined,
          });
    return asking.catch((error: Error) => Promise.reject((lastError = error)));
  });
  if (answer) return answer;
  const message = "No answer came, and it is too late to ask again. It may have been saved.";
  throw new KitError("unavailable", message, { cause: lastError });
}
