import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { KitError } from "../../../protocol/kit/errors.js";
import type { SignIn } from "../../../protocol/kit/wire.js";
import { SIGN_IN_MS, type Revocations } from "../access/revocations.js";
import { callHook, type Awaitable } from "../checks/hook.js";
import type { Config } from "../config/settings.js";
import { signToken } from "../identity/sign.js";
import { toUser, type Account, type User } from "../identity/user.js";
import type { SignInTerms } from "../redis/operations.js";
import type { Store } from "../redis/store.js";

/** Your user database. */
export interface Accounts {
  /** The account, if the password is right. See `verifyPassword`. */
  verify(username: string, password: string): Awaitable<Account | undefined>;
  /** Asked at every refresh, so that changed roles apply and a deleted account is signed out. */
  find(id: string): Awaitable<Account | undefined>;
}

/** The fewest that an account may keep of each kind: refreshed, and never refreshed. */
const SIGN_INS_PER_ACCOUNT = 100;
const GUESTS_PER_ADDRESS = 10_000;

export interface Granted {
  answer: SignIn;
  cookie: string;
}

/**
 * Issues access tokens, and the refresh cookies that stand for a sign-in. A cookie is
 * `<sign-in>.<generation>.<signature>`: Redis holds nothing that could be used as one.
 */
export class SignIns {
  readonly mostPerAccount: number;
  readonly #times: Omit<SignInTerms, "most">;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly revocations: Revocations,
    private readonly accounts?: Accounts,
  ) {
    this.mostPerAccount = Math.max(SIGN_INS_PER_ACCOUNT, config.MAX_CONNECTIONS_PER_USER);
    this.#times = {
      lifeMs: SIGN_IN_MS,
      graceMs: config.REFRESH_GRACE_SECONDS * 1000,
      // Tokens from before a change of ACCESS_TOKEN_SECONDS may live longer than it says.
      tokenMs: Math.max(config.ACCESS_TOKEN_SECONDS, 24 * 3600) * 1000,
    };
  }

  /** Guests are counted by their address, as each has an id of its own. */
  async start(account: Account, readAt: number, guestAddress?: string): Promise<Granted> {
    const user = toUser(account);
    const isGuest = guestAddress !== undefined;
    // A guest has one sign-in and no list of its own, so a revocation finds it by name.
    const id = isGuest ? user.id : randomBytes(16).toString("base64url");
    const group = isGuest ? `address:${guestAddress}` : `user:${user.id}`;
    const terms = this.#terms(isGuest);
    const issued = await this.store.ask("signIn", id, user.id, isGuest, group, terms);
    return this.#grant(user, id, 1, issued, readAt);
  }

  /** A browser that is a guest already stays the same one. */
  async startGuest(cookie: string | undefined, address: string): Promise<Granted> {
    try {
      const { id = "" } = this.#open(cookie) ?? {};
      const [, isGuest] = await this.store.ask("signedIn", id);
      if (isGuest) return await this.refresh(cookie);
    } catch (error) {
      if ((error as KitError).code === "unavailable") throw error;
    }
    return this.start(guest(`guest-${randomBytes(8).toString("hex")}`), Date.now(), address);
  }

  async refresh(cookie: string | undefined): Promise<Granted> {
    const { id, generation } = this.#open(cookie) ?? {};
    if (!id || generation === undefined)
      throw new KitError("unauthenticated", "There is no valid refresh cookie. Sign in.");
    // The account first: if its database is down, the cookie must not have been used up.
    const [userId, isGuest] = await this.store.ask("signedIn", id);
    const readAt = Date.now();
    const account = await this.#find(userId, isGuest === 1);
    if (!account) {
      await this.end(cookie);
      throw new KitError("unauthenticated", "This account no longer exists.");
    }
    const [next, issued] = await this.store
      .ask("rotate", id, generation, this.#terms(isGuest === 1))
      .catch(async (error: KitError) => {
        // A replay has ended the sign-in in the first partition, and the others must learn of it.
        if (error.code === "revoked") await this.end(cookie).catch(() => {});
        throw error;
      });
    return this.#grant(toUser(account), id, next, issued, readAt);
  }

  async end(cookie: string | undefined): Promise<void> {
    const opened = this.#open(cookie);
    if (opened) await this.revocations.signOut(opened.id, this.#times.tokenMs);
  }

  /** The sign-in that a genuine cookie names. */
  idOf(cookie: string | undefined): string | undefined {
    return this.#open(cookie)?.id;
  }

  #terms(isGuest: boolean): SignInTerms {
    return { ...this.#times, most: isGuest ? GUESTS_PER_ADDRESS : this.mostPerAccount };
  }

  async #find(id: string, isGuest: boolean): Promise<Account | undefined> {
    if (isGuest) return allowsGuests(this.config) ? guest(id) : undefined;
    return callHook("accounts.find", () => this.accounts?.find(id));
  }

  /** Dated before the account was read, or it could bring back a tag that was removed meanwhile. */
  async #grant(
    user: User,
    signIn: string,
    generation: number,
    issued: number,
    readAt: number,
  ): Promise<Granted> {
    const { id, name, roles, tags } = user;
    const request = { user: id, name, roles, tags, readAt, signIn, grant: [generation, issued] };
    const text = `${signIn}.${generation}`;
    return {
      answer: { ...(await signToken(this.config, request)), user: id, name, roles },
      cookie: `${text}.${sign(text, this.config.JWT_SECRET as string)}`,
    };
  }

  #open(cookie: string | undefined): { id: string; generation: number } | undefined {
    const [, id, generation, signature] = /^([\w-]+)\.(\d+)\.([\w-]{43})$/.exec(cookie ?? "") ?? [];
    if (!id || !signature) return;
    const isGenuine = [this.config.JWT_SECRET, this.config.JWT_SECRET_PREVIOUS].some(
      (secret) =>
        secret &&
        timingSafeEqual(Buffer.from(sign(`${id}.${generation}`, secret)), Buffer.from(signature)),
    );
    return isGenuine ? { id, generation: Number(generation) } : undefined;
  }
}

export function allowsGuests(config: Config): boolean {
  return config.JWT_SECRET !== undefined && (config.ALLOW_GUESTS ?? config.DEMO);
}

function guest(id: string): Account {
  return { id, roles: ["guest"] };
}

// The prefix has a space, which no JWT has: a cookie's signature can never serve as a token's.
function sign(text: string, secret: string): string {
  return createHmac("sha256", secret).update(`refresh ${text}`).digest("base64url");
}
