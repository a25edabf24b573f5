import { forwardRef, memo, useLayoutEffect } from "react";
import { expect, test, vi } from "vitest";
import { mount, useDirect, usePresence, useSignal } from "../../../e2e/support/client/page.js";
import { read, startNode } from "../../../e2e/support/client/rig.js";

// React 19.2, which the peer range allows, keeps an Effect Event's first function inside memo and
// forwardRef. A later React is given the same fault here.
vi.mock("react", async (importOriginal) => {
  const react = await importOriginal<typeof import("react")>();
  if (react.version.startsWith("19.2.")) return react;
  return { ...react, useEffectEvent: (first: unknown) => react.useRef(first).current };
});

const access = { subscribe: () => true, signal: () => true };

test.each([
  ["memo", memo],
  ["forwardRef", (render: any) => forwardRef((props, _ref) => render(props))],
])("inside %s, the listeners of the newest render hear", async (_name, wrap: any) => {
  const { kit, client, connect } = await startNode({}, { access });
  const heard: string[] = [];
  const Room = wrap(function Room({ room }: { room: string }) {
    useSignal(room, "cursor", () => heard.push(`signal in ${room}`));
    useDirect(() => heard.push(`direct in ${room}`));
    return `${room}: ${usePresence(room).members.toSorted()}`;
  });
  const [otter, heron] = [client("otter"), await connect("heron")];
  await read(heron, "room:b");
  const page = mount(otter);
  page.render(<Room room="room:a" />);
  await expect.poll(page.text).toBe("room:a: otter");
  page.render(<Room room="room:b" />);
  await expect.poll(page.text).toBe("room:b: heron,otter");

  heron.signal("room:b", "cursor", 1);
  await kit.send({ connection: otter.socket.id! }, "number", 1);
  await expect.poll(() => heard.toSorted()).toEqual(["direct in room:b", "signal in room:b"]);
});

test("a late signal of the old room does not reach the new room's listener", async () => {
  const otter = (await startNode({}, { access })).client("otter");
  const onSignal = vi.spyOn(otter, "onSignal");
  const heard: string[] = [];
  function Room({ room }: { room: string }) {
    useSignal(room, "cursor", () => heard.push(room));
    // Between the commit and the effects, the old room is still listened to.
    useLayoutEffect(() => {
      if (room === "room:b") onSignal.mock.lastCall![1]({ signal: "cursor" } as any);
    }, [room]);
    return null;
  }
  const page = mount(otter);
  page.render(<Room room="room:a" />);
  page.render(<Room room="room:b" />);
  expect(heard).toEqual(["room:a"]);
});
