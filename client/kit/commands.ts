import { KitError } from "../../protocol/kit/errors.js";
import { DEFAULT_COMMAND_TTL_SECONDS, STATUS_SECONDS } from "../../protocol/kit/limits.js";
import { isFinal, type CommandStatus } from "../../protocol/kit/wire.js";
import { abort, abortOnAny, throwIfAborted } from "./abort.js";
import type { Connection } from "./connection.js";
import { withDeadline } from "./deadline.js";
import type { Http } from "./http.js";
import { isolate } from "./observable.js";
import { assertFits, assertNames, randomId, toPayload } from "./payload.js";
import { toKitError } from "./retry.js";
import { followStatuses } from "./statuses.js";

export interface CommandOptions<Status = CommandStatus> {
  /** A repeat of this id makes no second command. Random by default. */
  id?: string;
  /** Seconds from now within which the command must finish; 60 by default. */
  ttl?: number;
  /** Hears each change of state and each report of progress. */
  onStatus?: (status: Status) => void;
}

/** Most commands end within this, and so need nothing but the socket. */
const SOCKET_WAIT_SECONDS = 10;
/** Time after the `ttl` for the server's `expired` to arrive. */
const GRACE_SECONDS = 10;
/** Later, the server may have forgotten the id, and would run the command a second time. */
const RESEND_SECONDS = STATUS_SECONDS - 60;

/** Sends a command and follows it to its final status, across reconnections. */
export async function sendCommand(
  connection: Connection,
  http: Http,
  lastByDestination: Map<string, Promise<unknown>>,
  request: { destination: string; command: string; args: unknown },
  { id = randomId(), ttl = DEFAULT_COMMAND_TTL_SECONDS, onStatus }: CommandOptions,
): Promise<CommandStatus> {
  const names = { destination: request.destination, command: request.command, id };
  assertNames(names);
  const args = toPayload(request.args, "args");
  assertFits(args, "args", connection);
  if (!(ttl > 0)) throw new KitError("invalid", "ttl must be above 0 seconds.", { field: "ttl" });

  const elapsed = connection.clock.stopwatch();
  let ended: AbortController;
  let graceMs = GRACE_SECONDS * 1000;
  let firstSentAt: number | undefined;
  let reported: string | undefined;

  function report(status: CommandStatus): void {
    // A stream that is opened again begins with the status that we have.
    const json = JSON.stringify(status);
    if (json !== reported && !ended.signal.aborted) isolate(() => onStatus?.(status));
    reported = json;
  }

  async function offer(wait: number): Promise<CommandStatus> {
    const now = elapsed();
    const isLate = reported === undefined && now >= ttl * 1000;
    if (isLate || now >= (firstSentAt ?? now) + RESEND_SECONDS * 1000) abort(ended, timedOut());
    throwIfAborted(ended.signal);
    assertFits(args, "args", connection);
    firstSentAt ??= now;
    const left = Math.max(1, ttl * 1000 - now) / 1000;
    return connection.ask("command", { ...names, ttl: left, wait, args: args.value });
  }

  /** Waits until the one before has been accepted, or a resent "on" could overtake "off". */
  function accept(): Promise<CommandStatus> {
    const { destination } = names;
    const before = lastByDestination.get(destination) ?? Promise.resolve();
    const accepting = before.then(() => connection.withRetries(ended.signal, () => offer(0)));
    const turn = accepting.catch(() => undefined);
    lastByDestination.set(destination, turn);
    void turn.then(
      () => lastByDestination.get(destination) === turn && lastByDestination.delete(destination),
    );
    return accepting;
  }

  async function run(): Promise<CommandStatus> {
    let accepted = await accept();
    report(accepted);
    if (!isFinal(accepted) && !onStatus) {
      accepted = await connection.withRetries(ended.signal, () => offer(SOCKET_WAIT_SECONDS));
    }
    if (isFinal(accepted)) return accepted;
    return connection.withRetries(ended.signal, async (alive) => {
      const signal = abortOnAny(alive, ended.signal);
      const final = await followStatuses(http, accepted.id, signal, (status) => {
        report(status);
        return isFinal(status);
      });
      if (final) return final;
      throw toKitError("the status stream ended");
    });
  }

  function timedOut(): KitError {
    return firstSentAt === undefined
      ? new KitError("unavailable", "No connection came within the ttl. Nothing ran.")
      : new KitError("unavailable", "No word came of the command. It may have run.");
  }

  function onDue(): KitError | number {
    const more = firstSentAt === undefined ? 0 : graceMs;
    graceMs = 0;
    return more || timedOut();
  }

  return withDeadline(connection, ttl * 1000, onDue, (controller) => {
    ended = controller;
    return run();
  });
}
