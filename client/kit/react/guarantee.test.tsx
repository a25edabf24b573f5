// The guarantee, judged on what the app's own code is handed, whatever the page and that code do.

import fc from "fast-check";
import { Activity, Suspense, use } from "react";
import { expect, test } from "vitest";
import { check, type Heard, type Sent } from "../../../e2e/support/faults/checker.js";
import type { Message } from "../index.js";
import { ClientProvider, mount, useTopic } from "../../../e2e/support/client/page.js";
import {
  AppBug,
  catchAppBugs,
  startNode,
  type TestClient,
} from "../../../e2e/support/client/rig.js";

type Node = Awaited<ReturnType<typeof startNode>>;

const one = fc.constantFrom;
const mode = one("visible" as const, "hidden" as const);
const step = fc.oneof(
  { weight: 6, arbitrary: fc.record({ publish: fc.integer({ min: 1, max: 4 }) }) },
  {
    weight: 6,
    arbitrary: fc.record({
      props: fc.oneof(
        fc.record({ component: mode }),
        fc.record({ provider: mode }),
        fc.record({ suspended: fc.boolean() }),
        fc.record({ key: fc.nat(3) }),
        fc.record({ topic: fc.nat(1) }),
        fc.record({ last: one(0, 1, 50) }),
        fc.record({ keep: one(2, 500) }),
      ),
    }),
  },
  {
    weight: 3,
    arbitrary: fc.record({ trick: one("throw", "mutate", "resubscribe", "disconnect", "close") }),
  },
  { weight: 2, arbitrary: fc.record({ event: one("reload", "cut", "settle", "settle") }) },
);

const NEVER = new Promise<never>(() => {});
const SHOWN = { component: "visible", provider: "visible", suspended: false } as const;

/** A page with one component and, for each topic, one plain reader. All store their cursors. */
class Page {
  readonly heard = new Map<string, Heard[]>();
  readonly cursors = new Map<string, string>();
  /** What the next callback of each reader does besides listening. */
  readonly tricks = new Map<string, string>();
  props: any = { ...SHOWN, key: 0, topic: 0, last: 0, keep: 500 };
  lists: number[][] = [];
  client!: TestClient;
  readonly #dom = mount();
  readonly #stops = new Map<string, () => void>();

  constructor(
    readonly makeClient: () => TestClient,
    readonly topics: string[],
  ) {}

  load() {
    this.client = this.makeClient();
    for (const topic of this.topics) this.#subscribe(topic);
    this.render();
  }

  unload() {
    this.#dom.render(null);
    this.#stops.forEach((stop) => stop());
    this.client.close();
  }

  render(change = {}) {
    const { component, provider, suspended, key, topic, ...options } = Object.assign(
      this.props,
      change,
    );
    this.#dom.render(
      <Activity mode={provider}>
        <ClientProvider client={this.client}>
          <Suspense>
            <Activity mode={component}>
              <Component key={key} page={this} topic={this.topics[topic]} {...options} />
            </Activity>
            {suspended && <Suspended />}
          </Suspense>
        </ClientProvider>
      </Activity>,
    );
  }

  optionsFor(reader: string) {
    return {
      onCursor: (cursor: string) => void this.cursors.set(reader, cursor),
      onReset: () => this.#record(reader, { reset: true, messages: [] }),
    };
  }

  hear(reader: string, messages: Message[]) {
    this.#record(reader, { messages: messages.map(({ id, seq }) => ({ id, seq })) });
    const trick = this.tricks.get(reader);
    this.tricks.delete(reader);
    if (trick === "throw") throw new AppBug();
    if (trick === "disconnect" || trick === "close") {
      this.client[trick]();
      this.client.connect();
    }
    return trick;
  }

  #subscribe(topic: string, since = this.cursors.get(`plain ${topic}`)) {
    const stop = this.client.subscribe(topic, {
      ...this.optionsFor(`plain ${topic}`),
      since,
      onMessages: (messages, cursor) => {
        const trick = this.hear(`plain ${topic}`, messages);
        if (trick === "mutate") for (const message of messages.splice(0)) message.seq = 0;
        if (trick !== "resubscribe") return;
        stop();
        this.#subscribe(topic, cursor);
      },
    });
    this.#stops.set(topic, stop);
  }

  #record(reader: string, batch: Omit<Heard, "at">) {
    this.heard.set(reader, [...(this.heard.get(reader) ?? []), { at: 0, ...batch }]);
  }
}

function Component({ page, topic, ...options }: { page: Page; topic: string }) {
  const reader = `hook ${topic}`;
  const { messages } = useTopic(topic, {
    ...options,
    ...page.optionsFor(reader),
    since: () => page.cursors.get(reader),
    onMessage: (message) => page.hear(reader, [message]),
  });
  page.lists.push(messages.map(({ seq }) => seq));
  return null;
}

function Suspended() {
  return use(NEVER);
}

async function play({ kit, cable, client }: Node, user: string, steps: any[]) {
  const topics = [`user:${user}`, `plain-${user}`];
  const readers = topics.flatMap((topic) => [`hook ${topic}`, `plain ${topic}`]);
  const sent: Sent[][] = [[], []];
  const page = new Page(() => client(user), topics);
  const verdicts = (index: number) =>
    ["hook", "plain"].flatMap(
      (kind) => check(sent[index], page.heard.get(`${kind} ${topics[index]}`) ?? []).violations,
    );

  async function settle(topic: number) {
    page.render({ ...SHOWN, topic });
    await expect.poll(() => page.cursors.has(`hook ${topics[topic]}`), { interval: 2 }).toBe(true);
    await expect.poll(() => verdicts(topic), { interval: 2 }).toEqual([]);
  }

  page.load();
  // Nothing is owed to a reader before it has its first cursor.
  for (const topic of [1, 0]) await settle(topic);
  for (const { publish = 0, props, trick, event } of steps) {
    const messages = topics.flatMap((topic, index) =>
      Array.from({ length: publish }, async () => {
        sent[index].push({ at: 1, ...(await kit.publish(topic, "number", 0)) });
      }),
    );
    await Promise.all(messages);
    if (props) page.render(props);
    if (trick) for (const reader of readers) page.tricks.set(reader, trick);
    if (event === "cut") cable.cut();
    if (event === "settle") await settle(page.props.topic);
    if (event !== "reload") continue;
    page.unload();
    page.load();
  }
  for (const topic of [1, 0]) await settle(topic);
  page.unload();

  expect([0, 1].flatMap(verdicts)).toEqual([]);
  for (const list of page.lists) expect(list).toEqual(list.map((_, index) => list[0] + index));
}

test(
  "components and callbacks get each message once and in order",
  { timeout: 120_000 },
  async () => {
    const node = await startNode({ MAX_REQUESTS_PER_SECOND: "1000" });
    catchAppBugs();
    let runs = 0;
    const steps = fc.array(step, { minLength: 10, maxLength: 30 });
    await fc.assert(
      fc.asyncProperty(steps, (chosen) => play(node, `user-${runs++}`, chosen)),
      // A failing run waits out its poll, so shrinking would take minutes.
      { seed: Number(process.env.SEED ?? 1), numRuns: 25, endOnFailure: true },
    );
  },
);
