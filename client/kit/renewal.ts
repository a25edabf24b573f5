import { KitError } from "../../protocol/kit/errors.js";
import type { Welcome } from "../../protocol/kit/wire.js";
import { urlOf, type Address } from "./address.js";
import { isReissue, subjectOf } from "./claims.js";
import { readJson, send } from "./http.js";
import type { Connection } from "./connection.js";
import { MAX_TIMER_MS, pause, toKitError } from "./retry.js";
import type { Tokens } from "./tokens.js";

const LAST_TRY_MS = 1000;

/** Gives each connection a new token before its present one ends. */
export function renewTokens(
  connection: Connection,
  tokens: Tokens,
  address: Address | undefined,
): void {
  async function renew(welcome: Welcome, alive: AbortSignal): Promise<void> {
    let { expiresAt } = welcome;
    for (;;) {
      // Only the server's clock decides when a token ends, and this machine's may be hours off.
      const left = expiresAt - connection.clock.serverNow();
      await pause(Math.min(tokens.livesFor(left), MAX_TIMER_MS), alive);
      if (alive.aborted) return;
      tokens.discard();
      const before = expiresAt;
      await connection.withRetries(alive, async () => {
        const token = await tokens.get();
        if (token !== tokens.accepted)
          ({ expiresAt } = await refresh(connection, tokens, address, token));
      });
      // Providers' SDKs give their cached token until seconds remain, so ask again as time runs out.
      if (expiresAt <= before && left < LAST_TRY_MS) return;
    }
  }

  connection.socket.on("welcome", (welcome: Welcome) => {
    const { alive } = connection;
    // If renewal fails, the token serves to its end, and the reconnection then reports why.
    if (alive) renew(welcome, alive).catch(() => undefined);
  });
}

/**
 * Gives the tokens for HTTP, where no connection ties a request to a user. `sub` need not be the
 * user's id, so the server is first asked about a token that says anything new.
 */
export function requestTokens(
  connection: Connection,
  tokens: Tokens,
  address: Address | undefined,
): () => Promise<string> {
  let first: string | undefined;

  return async () => {
    const token = await tokens.get();
    if (isReissue(token, tokens.accepted ?? (first ??= token))) return token;
    if (connection.alive) await refresh(connection, tokens, address, token);
    else if (connection.welcome) await confirm(tokens, address, token, connection.welcome.user);
    else if (subjectOf(token) === undefined) {
      throw new KitError("unavailable", "Connect first: the new token does not say whose it is.");
    }
    return token;
  };
}

async function refresh(
  connection: Connection,
  tokens: Tokens,
  address: Address | undefined,
  token: string,
): Promise<{ expiresAt: number }> {
  try {
    const answer = await connection.ask<{ expiresAt: number }>("refresh", { token });
    tokens.accepted = tokens.offered = token;
    return answer;
  } catch (cause) {
    const error = toKitError(cause);
    if (error.code !== "forbidden") throw error;
    if (error.field === "token") throw tokens.refuseOtherUser();
    // A node of release 2 names no field.
    await confirm(tokens, address, token, connection.welcome!.user);
    throw error;
  }
}

/** Asks by HTTP whether a token is this user's. The nearest test is a route that refuses others. */
async function confirm(
  tokens: Tokens,
  address: Address | undefined,
  token: string,
  user: string,
): Promise<void> {
  const headers = { Authorization: `Bearer ${token}` };
  const get = (path: string): Promise<unknown> =>
    send(urlOf(address, path), { headers }).then(readJson);
  await get(`/api/users/${encodeURIComponent(user)}/connections`).catch(async (error: KitError) => {
    if (error.code !== "forbidden") throw error;
    // Anyone may read this, so it fails only if the app's `identify` refuses the token itself.
    await get("/api/history?topic=all&limit=1");
    throw tokens.refuseOtherUser();
  });
}
