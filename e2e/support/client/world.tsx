// The real queues, live state and hook, on a model of the server whose every step a test chooses.

import { Window } from "happy-dom";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { vi } from "vitest";
import { Changes } from "../../../client/kit/changes/index.js";
import { Connection } from "../../../client/kit/connection.js";
import { KitError } from "../../../client/kit/index.js";
import { watchLive } from "../../../client/kit/live.js";
import { useClientLive } from "../../../client/kit/react/live.js";
import { Tokens } from "../../../client/kit/tokens.js";

/** `sum` shows what is counted twice or not at all, and `list` what is out of order. */
export const stateOf = (list) => ({ list, sum: list.reduce((sum, n) => sum + Math.abs(n), 0) });
const reduce = ({ list, sum }, { data }) => ({ list: [...list, data], sum: sum + Math.abs(data) });

/** The user's changes are 1, 2, 3…, and other users' are negative. A handler's second message is n + 0.5. */
export class World {
  rows = [];
  committed = new Set();
  failures = new Map();
  requests = [];
  answers = [];
  messages = [];
  loads = [];
  /** By number: what its handler does the first time. */
  plans = new Map();
  window = new Window();

  /** With `ownLoad`, the app's own route gives a snapshot, which lists no calls. */
  constructor(ownLoad, onRender) {
    Object.assign(this, { ownLoad, onRender });
    vi.stubGlobal("window", this.window);
    vi.stubGlobal("sessionStorage", this.window.sessionStorage);
    this.root = createRoot(this.window.document.createElement("div"));
    this.reload();
  }

  // The user.

  change(n) {
    const number = this.plans.size + 1;
    // An app's own load cannot say that a call which failed had committed: docs/changes.md says so.
    const last = this.ownLoad ? "one" : "throw";
    this.plans.set(number, ["one", "one", "one", "two", "none", "refuse", last][n % 7]);
    this.view.change("add", number, { event: "added", data: number });
  }

  retry() {
    this.view.pending.find(({ error }) => error)?.retry();
  }

  reload() {
    flushSync(() => this.root.render(null));
    // A page that is gone writes nothing more, and its requests may still arrive.
    this.connection?.state.set({ status: "disconnected" });
    for (const request of [...this.requests, ...this.answers])
      request.resolve = request.reject = () => {};
    const tokens = new Tokens("token", () => {});
    const connection = (this.connection = new Connection({}, undefined, tokens, () => ({})));
    const { signal } = new AbortController();
    const alive = () => (connection.state.get().status === "connected" ? signal : undefined);
    Object.defineProperty(connection, "alive", { get: alive });
    connection.welcome = { user: "otter", repeatSeconds: 86_400 };
    connection.ask = (event, request) =>
      new Promise(
        (resolve, reject) =>
          event === "kit:call" && this.requests.push({ ...request, resolve, reject }),
      );
    this.queues = new Changes(connection, tokens, "site").queues;
    this.online();
    this.remount();
  }

  remount() {
    const read = (calls) =>
      new Promise((resolve, reject) => this.loads.push({ calls, resolve, reject }));
    const deps = {
      topic: "a",
      queues: this.queues,
      user: () => "otter",
      loadState: ({ calls }) => read(calls),
      subscribe: (reader) => ((this.reader = reader), () => (this.reader = undefined)),
    };
    const client = {
      // React may skip a state, and other users of `watchLive` may not.
      watchLive: (_topic, options) =>
        watchLive(deps, {
          ...options,
          onChange: (live) => (this.onRender(live), options.onChange(live)),
        }),
    };
    const Page = () => {
      this.view = useClientLive(client, "a", {
        reduce,
        load: this.ownLoad ? () => read() : undefined,
      });
      this.onRender(this.view);
    };
    flushSync(() => this.root.render(<Page />));
    this.reset();
  }

  // The network.

  online() {
    this.connection.state.set({ status: "connected", user: "otter" });
  }

  offline() {
    this.connection.state.set({ status: "connecting" });
    for (const { reject } of [...this.requests, ...this.answers]) reject(new Error("Cut."));
  }

  answer() {
    const { resolve, reject, error } = this.answers.shift() ?? {};
    if (error) reject(error);
    else resolve?.({ result: null, version: this.rows.length });
  }

  hear(n) {
    this.reader.onMessages(this.messages.splice(0, 1 + (n % 3)));
  }

  reset() {
    this.messages = [];
    this.reader.onReset();
    this.reader.onReady();
  }

  loaded() {
    this.read();
    const load = this.loads.shift();
    load?.resolve(load.snapshot);
  }

  failLoad() {
    this.loads.shift()?.reject(new Error("Cut."));
  }

  wait() {
    return vi.advanceTimersByTimeAsync(3000);
  }

  // The server.

  other() {
    this.commit(-this.rows.length - 1);
  }

  read() {
    for (const load of this.loads) {
      const calls = load.calls?.filter((id) => this.committed.has(id));
      load.snapshot ??= { outboxVersion: this.rows.length, state: stateOf([...this.rows]), calls };
    }
  }

  run() {
    const request = this.requests.shift();
    if (!request) return;
    const { id, args, retry = 0, change } = request;
    const plan = this.plans.get(args);
    if (!this.failures.has(id) && ["refuse", "throw"].includes(plan)) this.failures.set(id, retry);
    const hasFailed = retry <= this.failures.get(id);
    if (!this.committed.has(id) && !(hasFailed && plan === "refuse")) {
      this.committed.add(id);
      if (plan !== "none") this.commit(args, change.mark, plan === "two");
      if (plan === "two") this.commit(args + 0.5, change.mark);
    }
    this.answers.push(
      Object.assign(request, { error: hasFailed && new KitError("failed", "No.") }),
    );
  }

  commit(data, change?, more?) {
    const version = this.rows.push(data);
    this.messages.push({ data, version, previousVersion: version - 1, change, more });
  }
}
