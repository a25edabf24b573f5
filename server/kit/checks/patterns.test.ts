import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { TopicPattern } from "./patterns.js";
import { DeclaredTopics } from "./topics.js";

const declare = (topics) => new DeclaredTopics({ events: { said: z.null() }, topics });

test.each([
  ["inbox:a|b:c@d", { user: "a|b:c@d" }],
  ["answer:a:b:7", { user: "a:b", n: 7 }],
  ["dm:a:b", { a: "a", b: "b" }],
  ["org:1", { id: "1" }],
  ["org:1:inbox", { org: "1" }],
  ["room-x.y", { id: "x.y" }],
  ["dm:a:b:c", undefined],
  ["answer:a:b", undefined],
  ["inbox:", undefined],
])("%s has the parameters %j", (topic, params) => {
  const topics = declare({
    "inbox:{user}": {},
    "answer:{user}:{n}": { params: { n: z.coerce.number() } },
    "dm:{a}:{b}": {},
    "org:{id}": { params: { id: z.string() } },
    "org:{org}:inbox": {},
    "room-{id}": {},
  });
  expect(topics.match(topic)?.params).toEqual(params);
});

test.each([
  [{ "org:{id}": {}, "org:{id}:inbox": {} }, /overlaps "org:\{id\}"/],
  [{ "room:{id}": {}, "room:lobby": {} }, /overlaps/],
  [{ "user:{id}:inbox": {} }, /overlaps "user:\{id\}"/],
  [{ "kit:mine": {} }, /overlaps/],
  [{ "{a}:b": {} }, /must begin with text/],
  [{ "a:{b}-{c}": {} }, /needs a colon/],
  [{ a: { events: ["sayd"] } }, /"sayd"/],
  [{ a: { params: { id: z.uuid() } } }, /no \{id\}/],
  [{ a: { history: { size: 0 } } }, /above 0/],
])("%j is refused at start", (topics, problem) => {
  expect(() => declare(topics)).toThrow(problem);
});

test("patterns that one name fits are known to overlap", () => {
  const parts = fc.array(fc.constantFrom("a", "b", "{}", "a{}"), { minLength: 1, maxLength: 3 });
  const pattern = parts.map(
    (all) => new TopicPattern(`x:${all.map((part, n) => part.replace("{}", `{p${n}}`)).join(":")}`),
  );
  const names = ["a", "b", "aa"].flatMap(function grow(name) {
    return name.split(":").length > 5
      ? []
      : [`x:${name}`, ...["a", "b", "aa"].flatMap((next) => grow(`${name}:${next}`))];
  });
  fc.assert(
    fc.property(pattern, pattern, (a, b) => {
      expect(a.overlaps(b)).toBe(names.some((name) => a.split(name) && b.split(name)));
    }),
    { seed: 23, numRuns: 300 },
  );
});
