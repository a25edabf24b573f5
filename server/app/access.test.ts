import { expect, test } from "vitest";
import type { User } from "../kit/index.js";
import { access, topics } from "./access.js";

const USERS: User[] = [
  { id: "otter", roles: [], tags: {} },
  { id: "admin", roles: ["admin"], tags: {} },
  { id: "alarm", roles: ["device"], tags: {} },
  { id: "guest", roles: ["guest"], tags: {} },
];

function allowed(rule: (user: User) => unknown) {
  return USERS.filter(rule)
    .map(({ id }) => id)
    .join(" ");
}

test.each([
  ["public:{name}", "otter admin alarm guest", ""],
  ["user:{id}", "", "otter admin"],
  ["room:{name}", "otter admin", "otter admin"],
  ["home:alerts", "otter admin", "alarm"],
  ["home:present", "otter admin alarm", ""],
  ["home:device:{id}", "otter admin alarm", "alarm"],
  ["cluster:ticks", "admin", ""],
  ["cluster:count:{id}", "admin", "admin"],
])("%s may be read by: %s; and published to by: %s", (pattern, readers, publishers) => {
  const { subscribe, publish } = topics[pattern];
  expect(allowed((user) => subscribe?.(user, { id: "alarm" }))).toBe(readers);
  expect(allowed((user) => publish?.(user, { id: "alarm" }))).toBe(publishers);
});

test("a device reports only for itself", () => {
  const { publish } = topics["home:device:{id}"];
  expect(allowed((user) => publish(user, { id: "thermostat" }))).toBe("");
});

test.each([
  ["switch", "alarm", "otter admin"],
  ["switch", "heron", ""],
  ["echo", "alarm", ""],
])("%s may be sent to %s by: %s", (command, destination, who) => {
  expect(allowed((user) => access.command!(user, { destination, command } as any))).toBe(who);
});

test("only devices serve commands", () => {
  expect(allowed((user) => access.serve!(user))).toBe("alarm");
});
