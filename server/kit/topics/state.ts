import { KitError } from "../../../protocol/kit/errors.js";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { stateRequest } from "../../../protocol/kit/requests.js";
import { callHook } from "../checks/hook.js";
import { checkPayload, jsonField, parse } from "../checks/parse.js";
import { identityOf, requireUser, rightsMayHaveChanged, type GuardDeps } from "../http/guard.js";
import { isService } from "../identity/user.js";
import { Lanes } from "../limits/lanes.js";
import type { Needs } from "../node/node.js";
import type { Queryable } from "../outbox/database.js";
import { committed } from "../outbox/once.js";
import type { NodeOutbox } from "../outbox/outbox.js";
import type { UntypedTopics } from "./handlers.js";

const LOAD_MS = 10_000;
/** For each user, so that one cannot take the whole pool. */
const LOADS_AT_ONCE = 3;
const MAX_WAITING = 500;

const NO_OUTBOX: Queryable = {
  query: () =>
    Promise.reject(new TypeError("A load has a `tx` only if createKit is given `outbox`.")),
};

type Deps = GuardDeps & Needs<"api" | "contract" | "log" | "partitions" | "rules" | "topics">;

/** If the contract declares no state, the route stays the app's. */
export function addStateRoute(node: Deps, handlers: UntypedTopics = {}, outbox?: NodeOutbox): void {
  const { api, config, contract, log, partitions, quotas, revocations, rules, topics } = node;
  if (!Object.values(contract.topics ?? {}).some(({ state }) => state)) return;
  const lanes = new Lanes(LOADS_AT_ONCE, MAX_WAITING);

  api.claim(/^\/state\/?$/i).post("/state", requireUser(node), async ({ body, user }, response) => {
    const { topic, query: given, calls } = parse(stateRequest, body);
    const { schemas, pattern = "", params = {} } = topics.require(topic) ?? {};
    if (!schemas?.state) {
      const message = `The topic ${JSON.stringify(topic)} has no state. Declare one, or pass a \`load\`.`;
      throw new KitError("invalid", message, { field: "topic" });
    }
    const { MAX_MESSAGE_BYTES } = config;
    const query =
      schemas.query && checkPayload(schemas.query, given, "query", MAX_MESSAGE_BYTES).value;
    await rules.subscribe(user, topic);

    const load = (tx: Queryable): Promise<unknown> => {
      const context = { user, query, tx, signal: AbortSignal.timeout(LOAD_MS) };
      return callHook(
        `load of "${pattern}"`,
        () => handlers[pattern]?.load?.(params, context),
        LOAD_MS,
      );
    };
    let included: string[] | undefined;
    const inSnapshot = async (tx: Queryable): Promise<unknown> => {
      await tx.query(`set local statement_timeout = ${LOAD_MS}`);
      included = calls && (await committed(tx, user.id, calls));
      return load(tx);
    };
    const read = async (): Promise<string> => {
      // Its caller may have given up while it waited.
      if (response.closed) return "";
      const { state, ...rest } = outbox
        ? await outbox.snapshot(topic, inSnapshot)
        : { state: await load(NO_OUTBOX), topic };
      const start = performance.now();
      try {
        const payload = checkPayload(schemas.state!, state, "state", MAX_FRAME_BYTES);
        quotas.chargeRead(user, payload.bytes);
        return `${JSON.stringify({ ...rest, calls: included }).slice(0, -1)}${jsonField("state", payload)}}`;
      } catch (err) {
        log.error({ err, topic }, "a load's state breaks the contract, or is over 4 MiB");
        throw new KitError("failed", `The load of "${pattern}" failed. The server's log says why.`);
      } finally {
        quotas.chargeTime(user, (performance.now() - start) / 1000);
      }
    };
    const json = await (isService(user) ? read() : quotas.whenMayRead(user, lanes, read)).catch(
      nameField,
    );

    // The state may hold what was committed after this user's removal.
    await partitions.ofTopic(topic).control.sync();
    if (rightsMayHaveChanged(revocations, response)) {
      await revocations.check(identityOf(response));
      await rules.subscribe(user, topic);
    }
    log.debug({ user: user.id, topic }, "loaded");
    response.type("json").send(json);
  });
}

/** By its field, a client tells a load's refusal from that of a node which lacks this route. */
function nameField(error: unknown): never {
  if (!(error instanceof KitError) || error.field) throw error;
  const { code, message, retryAfter, cause } = error;
  throw new KitError(code, message, { retryAfter, cause, field: "topic" });
}
