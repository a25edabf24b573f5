import { createSecretKey } from "node:crypto";
import { decodeProtectedHeader } from "jose";
import passport from "passport";
import { Strategy, type StrategyOptionsWithoutRequest } from "passport-jwt";
import { KitError } from "../../../protocol/kit/errors.js";
import { callHook, type Awaitable } from "../checks/hook.js";
import type { Config } from "../config/settings.js";
import { badToken, checkTimes, type Claims } from "./claims.js";
import { Provider, PROVIDER_ALGORITHMS } from "./provider.js";
import { toUser, type Account, type Identity, type User } from "./user.js";

type Source = "secret" | "provider";

/**
 * Has the last word on a token whose signature and times are good. Return `user` as it is, a
 * changed one, or nothing to refuse. A provider's user comes with no roles or tags: map them here.
 */
export type Identify = (
  user: User,
  proof: { claims: Claims; token: string; source: Source },
) => Awaitable<Account | undefined>;

const MAX_TOKEN_LENGTH = 16_384;
const MAX_REMEMBERED = 1000;
/** A key that a provider has withdrawn works for this much longer. */
const REMEMBER_MS = 10_000;

/** What a good signature proved. The claims are text, as `identify` may change what it is given. */
interface Proof {
  source: Source;
  json: string;
  until: number;
}

/** Turns a token into an identity, for HTTP and for the handshake alike. */
export class Verifier {
  // An instance of its own, so that an app's use of Passport is left alone.
  readonly #passport = new passport.Passport();
  readonly #strategies: string[] = [];
  readonly #provider?: Provider;
  readonly #proofs = new Map<string, Proof>();

  constructor(
    private readonly config: Config,
    private readonly identify?: Identify,
  ) {
    for (const secret of [config.JWT_SECRET, config.JWT_SECRET_PREVIOUS]) {
      if (secret) this.#accept(secret);
    }
    if (config.JWT_JWKS_URL) this.#provider = new Provider(config);
  }

  /**
   * Takes the token as people paste it: with or without "Bearer", and with any space around.
   * If it `recurs`, as on HTTP, its signature is remembered. Its times and `identify` never are.
   */
  async verify(given: string | null | undefined, { recurs = false } = {}): Promise<Identity> {
    const token = given?.trim().replace(/^(Bearer\s+)+/i, "");
    if (!token) {
      const message = "There is no token. Send it as Authorization: Bearer, or as auth.token.";
      throw new KitError("unauthenticated", message);
    }
    const known = recurs && this.#proofs.get(token);
    const { source, claims } =
      known && known.until > performance.now()
        ? { source: known.source, claims: JSON.parse(known.json) as Claims }
        : await this.#prove(token, recurs);
    const backdated = source === "provider" ? this.config.JWT_BACKDATED_SECONDS : 0;
    const times = checkTimes(claims, this.config.MAX_TOKEN_SECONDS, backdated);
    const { name, roles, tags, signIn } = claims;
    // The kit's own tokens have a `sub`, whatever another issuer calls the user.
    const idClaim = source === "secret" && claims.sub != null ? "sub" : this.config.JWT_USER_CLAIM;
    const id = claims[idClaim];
    if (id == null) {
      throw badToken(`has no ${idClaim}. Set JWT_USER_CLAIM to the claim that names the user`);
    }
    let user = toUser(source === "secret" ? { id, name, roles, tags } : { id, name }, idClaim);
    if (this.identify) {
      const account = await callHook("identify", () =>
        this.identify?.(user, { claims, token, source }),
      );
      if (!account) throw badToken("was refused by the app");
      user = toUser(account);
    }
    const isOurs =
      source === "secret" && typeof signIn === "string" && /^[\w-]{1,64}$/.test(signIn);
    // Whatever its issuer's clock says, it exists by now, and a revocation from now on covers it.
    const dated = Math.min(times.issued, (Date.now() + 1) * 1000);
    if (isOurs) return { user, ...times, dated, signIn, ...grantOf(claims) };
    return { user, ...times, dated, issued: dated };
  }

  async #prove(token: string, remember: boolean): Promise<{ source: Source; claims: Claims }> {
    const provider = this.#providerOf(token);
    const source = provider ? "provider" : "secret";
    const claims = await (provider ? provider.verify(token) : this.#authenticate(token));
    if (remember) {
      if (this.#proofs.size >= MAX_REMEMBERED) this.#proofs.clear();
      const until = performance.now() + REMEMBER_MS;
      this.#proofs.set(token, { source, json: JSON.stringify(claims), until });
    }
    return { source, claims };
  }

  /** The header only chooses between the secret and the provider. Each pins its own algorithms. */
  #providerOf(token: string): Provider | undefined {
    if (token.length > MAX_TOKEN_LENGTH)
      throw badToken(`is over ${MAX_TOKEN_LENGTH} characters long`);
    let algorithm: string;
    try {
      algorithm = decodeProtectedHeader(token).alg ?? "";
    } catch {
      throw badToken("is not a JWT");
    }
    if (algorithm === "HS256" && this.#strategies.length > 0) return;
    if (PROVIDER_ALGORITHMS.includes(algorithm) && this.#provider) return this.#provider;
    const needs = "HS256 needs JWT_SECRET, and those with public keys need JWT_JWKS_URL";
    throw badToken(`is signed with an algorithm that this server does not accept. ${needs}`);
  }

  #accept(secret: string): void {
    const options: StrategyOptionsWithoutRequest = {
      algorithms: ["HS256"],
      jwtFromRequest: ({ token }: { token: string }) => token,
      // Given text, jsonwebtoken first tries it as a public key, on every call. It takes a KeyObject,
      // which passport-jwt's types do not know.
      secretOrKey: createSecretKey(Buffer.from(secret)) as never,
      // checkTimes does these, and says what is wrong.
      ignoreExpiration: true,
      jsonWebTokenOptions: { ignoreNotBefore: true },
    };
    const name = `secret-${this.#strategies.length}`;
    this.#strategies.push(name);
    this.#passport.use(name, new Strategy(options, (claims, done) => done(null, claims as Claims)));
  }

  #authenticate(token: string): Promise<Claims> {
    return new Promise((resolve, reject) => {
      const done = (error: unknown, claims?: Claims | false, failures?: Error[]): void => {
        const failure = failures?.[0];
        if (claims) resolve(claims);
        else if (error) reject(error as Error);
        else reject(badToken(`is not valid: ${failure?.message.slice(0, 200) ?? "it is empty"}`));
      };
      const authenticate = this.#passport.authenticate(this.#strategies, done) as (
        request: { token: string },
        response: object,
        next: typeof done,
      ) => void;
      authenticate({ token }, {}, done);
    });
  }
}

/** A token of release 1 has no `grant`, and is judged by its `iat`. */
function grantOf({ grant }: Claims): Pick<Identity, "generation" | "issued"> | undefined {
  if (!Array.isArray(grant) || grant.length !== 2 || !grant.every(Number.isSafeInteger)) return;
  const [generation, issued] = grant as [number, number];
  return { generation, issued };
}
