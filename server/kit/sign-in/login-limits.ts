import { isIPv6 } from "node:net";
import type { Request } from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import { Lanes } from "../limits/lanes.js";
import { charge, spend } from "../limits/rates.js";
import type { Store } from "../redis/store.js";

/** Failures are forgiven evenly over this time. */
const WINDOW_SECONDS = 15 * 60;
const FAILURES = { nameAtAddress: 10, name: 100, address: 100 };
const GUESTS = { perSecond: 2, burstSeconds: 100 };
const REFRESHES = { perSecond: 5, burstSeconds: 100 };
const LOGOUTS = { perSecond: 0.2, burstSeconds: 100 };
const SUCCESS_BURST_SECONDS = 100;

/**
 * Limits failed logins. Unknown names count like known ones. The tight limit is per name and
 * address, so that a stranger cannot cheaply lock a user out.
 */
export class LoginLimits {
  // Hashing is slow on purpose. A flood must meet the limit before it has filled the thread pool.
  readonly #lanes = new Lanes(2, 100);

  constructor(
    private readonly store: Store,
    /** How many sign-ins an account keeps. It can make twice as many at once. */
    private readonly mostSignIns: number,
  ) {}

  /** `attempt` gives nothing for a failure. */
  run<T>(request: Request, username: string, attempt: () => Promise<T>): Promise<T> {
    const name = username.normalize("NFKC").trim().toLowerCase();
    const address = addressOf(request);
    const charges = [
      charge(["login", name, address], WINDOW_SECONDS / FAILURES.nameAtAddress, WINDOW_SECONDS),
      charge(["login-name", name], WINDOW_SECONDS / FAILURES.name, WINDOW_SECONDS),
      charge(["login-address", address], WINDOW_SECONDS / FAILURES.address, WINDOW_SECONDS),
    ];
    const cause = "There were too many failed logins.";
    const burst = SUCCESS_BURST_SECONDS;
    const success = [charge(["signed-in", name], burst / (2 * this.mostSignIns), burst)];
    const tooOften = "This account signs in too often. Keep its token until it expires.";
    refuseIf(this.#lanes.isFull(address) ? 5 : 0, "Too many logins from this address are waiting.");
    return this.#lanes.run(address, async () => {
      refuseIf(await spend(this.store, charges, { dryRun: true }), cause);
      refuseIf(await spend(this.store, success, { dryRun: true }), tooOften);
      const result = await attempt();
      // Checked again even after a success, or guesses sent at once would each get their answer.
      refuseIf(await spend(this.store, charges, { dryRun: Boolean(result) }), cause);
      if (result) refuseIf(await spend(this.store, success), tooOften);
      return result;
    });
  }
}

export async function limitGuests(store: Store, request: Request): Promise<void> {
  const cost = charge(["guest", addressOf(request)], 1 / GUESTS.perSecond, GUESTS.burstSeconds);
  refuseIf(await spend(store, [cost]), "Too many guests came from this address.");
}

/** Refreshes, by the sign-in that their cookie names. */
export async function limitCookie(store: Store, signIn: string | undefined): Promise<void> {
  if (signIn === undefined) return;
  const cost = charge(["cookie", signIn], 1 / REFRESHES.perSecond, REFRESHES.burstSeconds);
  refuseIf(await spend(store, [cost]), "This sign-in is refreshed too often.");
}

/** Each one is written to every partition, even if the sign-in is long over. */
export async function limitLogout(store: Store, signIn: string | undefined): Promise<void> {
  if (signIn === undefined) return;
  const cost = charge(["logout", signIn], 1 / LOGOUTS.perSecond, LOGOUTS.burstSeconds);
  refuseIf(await spend(store, [cost]), "This sign-in has been ended many times already.");
}

function refuseIf(waitSeconds: number, cause: string): void {
  if (waitSeconds === 0) return;
  const retryAfter = Math.ceil(waitSeconds);
  throw new KitError("rate_limited", `${cause} Try again in ${retryAfter} s.`, { retryAfter });
}

/** `request.ip` follows TRUST_PROXY. Some proxies add the port, and one IPv6 subscriber has a whole /64. */
export function addressOf(request: Request): string {
  const address = (request.ip ?? "").slice(0, 64).replace(/^\[(.*)\].*|^([\d.]+):\d+$/, "$1$2");
  if (!isIPv6(address) || address.includes(".")) return address;
  const [head = [], tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(":");
}
