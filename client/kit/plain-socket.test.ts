import { expect, test } from "vitest";
import { reaches, startNode } from "../../e2e/support/client/rig.js";
import type { ClientOptions } from "./index.js";

test("the manager tells of each reconnection, as a plain one does", async () => {
  const { cable, connect } = await startNode();
  let calls = 0;
  const otter = await connect("otter", {
    auth: () => (++calls === 2 ? Promise.reject(new Error("Not now.")) : {}),
  });
  const heard: string[] = [];
  otter.socket.io
    .on("reconnect_attempt", (attempt) => heard.push(`attempt ${attempt}`))
    .on("reconnect_error", () => heard.push("error"))
    .on("reconnect", (attempt) => heard.push(`back ${attempt}`));
  cable.cut();
  await expect.poll(() => heard).toEqual(["attempt 1", "error", "attempt 2", "back 2"]);
  otter.disconnect();
  otter.connect();
  await reaches(otter, "connected");
  cable.cut();
  await expect.poll(() => heard.slice(4)).toEqual(["attempt 1", "back 1"]);
});

const fields = { tab: "a", token: "not a token", since: 5 };

test.for<[string, ClientOptions["auth"]]>([
  ["an object", fields],
  ["a function", () => fields],
  ["a function with a callback", (send) => queueMicrotask(() => send(fields))],
])("`auth` as %s adds fields, and replaces neither token nor cursors", async ([, auth]) => {
  const { kit, connect } = await startNode();
  await connect("otter", { auth });
  const [socket] = kit.io.sockets.sockets.values();
  expect(socket?.handshake.auth).toEqual({ tab: "a" });
});
