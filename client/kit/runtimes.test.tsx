import { useState } from "react";
import { renderToString } from "react-dom/server";
import { expect, test } from "vitest";
import { loadAsReactNative } from "../../e2e/support/client/native.js";
import { ClientProvider, Numbers } from "../../e2e/support/client/page.js";
import { reaches, read, startNode } from "../../e2e/support/client/rig.js";
import { createClient, createSession } from "./index.js";
import { useSession } from "./react/index.js";

test("a server renders the page with no url, and only using the client there is an error", async () => {
  const session = createSession();
  function Page() {
    const [client] = useState(() => createClient({ token: session.token }));
    const { status } = useSession(session);
    return (
      <ClientProvider client={client}>
        <p>{status}</p>
        <Numbers topic="a" />
      </ClientProvider>
    );
  }
  expect(renderToString(<Page />)).toBe("<p>unknown</p>[loading]");
  expect(() => createClient({ token: "t" }).connect()).toThrow("pass url");
  await expect(createClient({ token: "t" }).request("/api/x")).rejects.toThrow("pass url");
  await expect(session.restore()).rejects.toThrow("pass url");
});

test("with React Native's globals, everything works", async () => {
  const { cable, kit, connect } = await startNode({ ALLOW_GUESTS: "true" });
  const native = await loadAsReactNative();
  const url = cable.url("http");
  const session = native.createSession({ url });
  await session.signInAsGuest();
  const phone = native.createClient({ url, token: session.token });
  phone.connect();
  await reaches(phone, "connected");

  await kit.publish("a", "number", 1);
  const reader = await read(phone, "a", { last: 5 });
  cable.cut();
  expect(await phone.publish("a", "number", 2)).toMatchObject({ seq: 2 });
  await expect.poll(() => reader.seen).toEqual([1, 2]);

  let hear;
  const heard = new Promise((resolve) => (hear = resolve));
  const lamp = await connect("lamp");
  await lamp.serve({
    double: (number, { progress }) => (progress("half"), heard.then(() => number * 2)),
  });
  const onStatus = ({ progress }) => progress && hear();
  expect(await phone.command("lamp", "double", 2, { onStatus })).toMatchObject({ result: 4 });

  phone.disconnect();
  const waiting = phone.command("lamp", "double", 2);
  phone.close();
  await expect(waiting).rejects.toThrow("The client is closed.");
});
