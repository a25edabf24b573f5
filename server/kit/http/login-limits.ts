import { isIPv6 } from "node:net";
import type { Request } from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import type { Store } from "../redis/store.js";
import { charge, spend } from "./rates.js";

/** Failures are forgiven evenly over this time. */
const WINDOW_SECONDS = 15 * 60;
const FAILURES = { nameAtAddress: 10, name: 100, address: 100 };
const GUESTS = { perSecond: 2, burstSeconds: 100 };

/**
 * Runs `attempt` unless there were too many failures. Unknown names count like known ones. The
 * tight limit is per name and address, so that a stranger cannot cheaply lock a user out.
 */
export async function limitLogins<T>(
  store: Store,
  request: Request,
  username: string,
  attempt: () => Promise<T | undefined>,
): Promise<T | undefined> {
  const name = username.normalize("NFKC").trim().toLowerCase();
  const address = addressOf(request);
  const charges = [
    charge(["login", name, address], WINDOW_SECONDS / FAILURES.nameAtAddress, WINDOW_SECONDS),
    charge(["login-name", name], WINDOW_SECONDS / FAILURES.name, WINDOW_SECONDS),
    charge(["login-address", address], WINDOW_SECONDS / FAILURES.address, WINDOW_SECONDS),
  ];
  const cause = "There were too many failed logins.";
  refuseIf(await spend(store, charges, { dryRun: true }), cause);
  const result = await attempt();
  // Checked again even after a success, or guesses sent all at once would each get their answer.
  refuseIf(await spend(store, charges, { dryRun: Boolean(result) }), cause);
  return result;
}

export async function limitGuests(store: Store, request: Request): Promise<void> {
  const cost = charge(["guest", addressOf(request)], 1 / GUESTS.perSecond, GUESTS.burstSeconds);
  refuseIf(await spend(store, [cost]), "Too many guests came from this address.");
}

function refuseIf(waitSeconds: number, cause: string): void {
  if (waitSeconds === 0) return;
  const retryAfter = Math.ceil(waitSeconds);
  throw new KitError("rate_limited", `${cause} Try again in ${retryAfter} s.`, { retryAfter });
}

/** `request.ip` follows TRUST_PROXY. One IPv6 subscriber has a whole /64. */
function addressOf(request: Request): string {
  const address = request.ip?.slice(0, 64) ?? "";
  if (!isIPv6(address) || address.includes(".")) return address;
  const [head = [], tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(":");
}
