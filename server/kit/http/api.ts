import type { RequestListener, ServerResponse } from "node:http";
import cors from "cors";
import express, { type Express, type RequestHandler, type Router } from "express";
import { checkOrigin, corsOf } from "../checks/origin.js";
import type { Config } from "../config/settings.js";
import type { Refuse } from "../limits/refusals.js";
import type { BodyRequest } from "./body.js";
import { answerErrors, fromZod, notFound, toAnswer } from "./errors.js";

/** Gives the answer's body. */
type Shortcut = (request: BodyRequest, response: ServerResponse) => Promise<unknown>;

/** The Express app, and the kit's routes in it. An app that the user brings keeps its own settings. */
export class Api {
  readonly app: Express;
  /** What the server runs: `app` under BASE_PATH. Probes stay here, where nginx does not pass them. */
  readonly root: Express;
  readonly #isOwnApp: boolean;
  readonly #routes = express.Router();
  readonly #claimed: RegExp[] = [];
  readonly #shortcuts = new Map<string | undefined, Shortcut>();

  constructor(
    private readonly config: Config,
    private readonly refuse: Refuse,
    headers: RequestHandler,
    given?: Express,
  ) {
    const { BASE_PATH, TRUST_PROXY } = config;
    const create = (): Express => express().set("trust proxy", TRUST_PROXY);
    const origins = originRules(config);
    this.#isOwnApp = !given;
    this.app = given ?? create().set("etag", false).use(headers).use("/api", origins);
    const isMounted = !given && BASE_PATH;
    this.root = isMounted ? create().disable("x-powered-by").use(BASE_PATH, this.app) : this.app;

    const api = express.Router().use((request, response, next) => {
      if (!this.#claimed.some((paths) => paths.test(request.path))) return next("router");
      response.set("Cache-Control", "no-store").locals.isKitRoute = true;
      next();
    });
    if (given) api.use(headers, origins);
    this.app.use(`${given ? BASE_PATH : ""}/api`, api.use(this.#routes, answerErrors(refuse)));
  }

  /** Takes these paths below /api for the kit. All others stay the app's. */
  claim(paths: RegExp): Router {
    this.#claimed.push(paths);
    return this.#routes;
  }

  /**
   * A POST that skips Express, if it comes from a back end. Only in the kit's own app, where no
   * middleware of the user's comes first. A browser's POST has an Origin, so it goes the long way, and
   * the short way needs none of the headers that protect a page.
   */
  shortcut(path: string, answer: Shortcut): void {
    this.#routes.post(path, async (request, response) => {
      response.json(await answer(request, response));
    });
    if (this.#isOwnApp) this.#shortcuts.set(`${this.config.BASE_PATH}/api${path}`, answer);
  }

  readonly listener: RequestListener = (request, response) => {
    const { method, url, headers } = request;
    const shortcut = method === "POST" && !headers.origin && this.#shortcuts.get(url);
    if (!shortcut) return void this.root(request, response);
    shortcut(request, response).then(
      (body) => send(response, { status: 200, headers: {}, body }),
      (thrown: unknown) => send(response, toAnswer(this.refuse, thrown, request)),
    );
  };

  usePage(routes: Router): void {
    this.app.use((!this.#isOwnApp && this.config.BASE_PATH) || "/", routes);
  }

  /** Adds what must come after the app's own routes. */
  finish(): void {
    const { app, root, config } = this;
    if (this.#isOwnApp) app.use(notFound(), fromZod);
    if (root !== app) root.use(notFound(` All is under BASE_PATH, ${config.BASE_PATH}.`));
    root.use(answerErrors(this.refuse, !this.#isOwnApp));
  }
}

function send(
  response: ServerResponse,
  { status, headers, body }: { status: number; headers: object; body: unknown },
): void {
  const json = JSON.stringify(body);
  response.writeHead(status, {
    "Content-Type": "application/json; charset=utf-8",
    "Content-Length": Buffer.byteLength(json),
    "Cache-Control": "no-store",
    ...headers,
  });
  response.end(json);
}

function originRules(config: Config): RequestHandler[] {
  const check: RequestHandler = (request, _response, next) => {
    checkOrigin(config, request);
    next();
  };
  const options = corsOf(config);
  return options ? [check, cors(options)] : [check];
}
