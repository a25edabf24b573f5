import { parse as parseCookies } from "cookie";
import type { CookieOptions, Request, Response } from "express";
import { isRetryable, KitError } from "../../../protocol/kit/errors.js";
import { loginRequest, userRequest } from "../../../protocol/kit/requests.js";
import { SIGN_IN_MS } from "../access/revocations.js";
import { callHook } from "../checks/hook.js";
import { parse } from "../checks/parse.js";
import { hasJsonBody, parseJson, readBytes } from "../http/body.js";
import { requireRole, requireUser, type GuardDeps } from "../http/guard.js";
import { REQUESTS } from "../limits/requests.js";
import type { Needs } from "../node/node.js";
import { addressOf, limitCookie, limitGuests, limitLogout, LoginLimits } from "./login-limits.js";
import { allowsGuests, SignIns, type Accounts, type Granted } from "./sign-ins.js";

export function addSignIn(deps: GuardDeps & Needs<"api" | "log">, accounts?: Accounts): void {
  const api = deps.api.claim(/^\/auth(\/|$)/i);
  const { config, revocations } = deps;
  const store = deps.stores.home;
  const signIns = new SignIns(config, store, revocations, accounts);
  const loginLimits = new LoginLimits(store, signIns.mostPerAccount);
  const hasLogin = accounts !== undefined && config.JWT_SECRET !== undefined;

  // The prefix stops a plain http page from planting the cookie that https will read.
  const nameOf = ({ secure }: Request): string =>
    `${secure ? "__Secure-" : ""}${config.APP_NAME}_refresh`;
  const cookieOf = (request: Request): string | undefined =>
    parseCookies(request.headers.cookie ?? "")[nameOf(request)];
  const attributes = ({ secure, baseUrl }: Request): CookieOptions => ({
    httpOnly: true,
    path: `${baseUrl}/auth`,
    // Without SameSite, it is the check of Origin that refuses a forged request.
    ...(config.COOKIE_CROSS_SITE
      ? { sameSite: "none", secure: true, partitioned: true }
      : { sameSite: "strict", secure }),
  });
  let shouldWarn = !config.COOKIE_CROSS_SITE;
  const grant = (request: Request, response: Response, { answer, cookie }: Granted): void => {
    if (shouldWarn && request.get("Sec-Fetch-Site") === "cross-site") {
      shouldWarn = false;
      deps.log.warn(
        "A page of another site signed in, and will lose that at a reload. Set COOKIE_CROSS_SITE.",
      );
    }
    response
      .cookie(nameOf(request), cookie, { ...attributes(request), maxAge: SIGN_IN_MS })
      .json(answer);
  };

  api.get("/auth/options", (request, response) => {
    const session = cookieOf(request) !== undefined;
    response.json({ login: hasLogin, guests: allowsGuests(config), session });
  });

  if (hasLogin) {
    api.post("/auth/login", async (request, response) => {
      // A form on another site cannot send this type, so it cannot sign a visitor in.
      if (!request.is("json")) {
        throw new KitError("invalid", "Send a JSON body, with Content-Type: application/json.");
      }
      if (hasJsonBody(request)) {
        const bytes = await readBytes(request, response, REQUESTS["POST /api/auth/login"].bytes);
        request.body = bytes && parseJson(bytes);
      }
      const { username, password } = parse(loginRequest, request.body);
      const granted = await revocations.unlessRevoked(
        async () => {
          const readAt = Date.now();
          const account = await loginLimits.run(request, username, () =>
            callHook("accounts.verify", () => accounts.verify(username, password)),
          );
          if (!account) throw new KitError("unauthenticated", "The name or the password is wrong.");
          return signIns.start(account, readAt);
        },
        ({ answer }) => answer.user,
      );
      grant(request, response, granted);
    });
  }

  if (allowsGuests(config)) {
    api.post("/auth/guest", async (request, response) => {
      await limitGuests(store, request);
      grant(request, response, await signIns.startGuest(cookieOf(request), addressOf(request)));
    });
  }

  api.post("/auth/refresh", async (request, response) => {
    await limitCookie(store, signIns.idOf(cookieOf(request)));
    try {
      grant(request, response, await signIns.refresh(cookieOf(request)));
    } catch (error) {
      const isOver = error instanceof KitError && !isRetryable(error.code);
      if (isOver) response.clearCookie(nameOf(request), attributes(request));
      throw error;
    }
  });

  api.post("/auth/logout", async (request, response) => {
    await limitLogout(store, signIns.idOf(cookieOf(request)));
    await signIns.end(cookieOf(request));
    response.clearCookie(nameOf(request), attributes(request)).status(204).end();
  });

  api.post("/auth/revoke", requireUser(deps), async ({ body, user }, response) => {
    const target = parse(userRequest, body).user;
    if (target !== user.id) requireRole(user, ["service", "admin"]);
    await revocations.revoke(target);
    response.status(204).end();
  });
}
