import { KitError } from "../../protocol/kit/errors.js";
import type { Http } from "./http.js";
import type { Loaded } from "./live.js";

/** Asks for what the topic's own `load` gives. */
export function loadState(http: Http, body: object, signal: AbortSignal): Promise<Loaded<unknown>> {
  return http
    .json<Loaded<unknown>>("/api/state", { method: "POST", body, signal })
    .catch((error: KitError) => {
      if (error.field || !["not_found", "invalid"].includes(error.code)) throw error;
      // During an upgrade, the next node may have the route.
      throw new KitError("unavailable", "This node declares no state for any topic.", {
        cause: error,
      });
    });
}
