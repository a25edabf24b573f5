// Runs the code of docs/porting.md as the page shows it, after each step.

import { once } from "node:events";
import express from "express";
import { Window } from "happy-dom";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { expect } from "vitest";
import { z } from "zod";
import * as clientKit from "../../client/kit/index.js";
import * as serverKit from "../../server/kit/index.js";
import { patch, samplesOf } from "../../e2e/support/samples.js";
import { test } from "../../e2e/support/server/bed.js";

const PAGE = "docs/porting.md";
const DIFFS_UP_TO_STEP = [0, 2, 3, 5];
const AsyncFunction = (async () => {}).constructor;

function filesAfter(step) {
  const files = Object.fromEntries(
    samplesOf(PAGE, /^js$/).map(({ code }) => [/^\/\/ (\S+)/.exec(code)[1], code]),
  );
  const diffs = samplesOf(PAGE, /^diff$/);
  expect(diffs).toHaveLength(DIFFS_UP_TO_STEP.at(-1));
  for (const { code } of diffs.slice(0, DIFFS_UP_TO_STEP[step])) {
    const [, name, hunks] = /^# (\S+)\n([^]*)/.exec(code);
    files[name] = patch(files[name], hunks);
  }
  return files;
}

/** Runs a module with these imports and globals, so that one process can hold several copies. */
function run(code, modules, globals) {
  const body = code.replace(/^import ([^;]+) from (".+");$/gm, "const $1 = modules[$2];");
  const scope = { modules, ...globals };
  return AsyncFunction(...Object.keys(scope), `"use strict";${body}`)(...Object.values(scope));
}

async function startServer(bed, step) {
  let server;
  const modules = {
    express,
    zod: { z },
    "./sessions.js": { userOf: async (cookie) => cookie && { id: cookie.replace("session=", "") } },
    "socket.io": {
      Server: function (http) {
        bed.defer(() => server.close());
        return (server = new Server(http));
      },
    },
    "socketio-cluster-kit/server": {
      ...serverKit,
      loadConfig: () => serverKit.loadConfig(bed.env),
      // The real one would take over this process's signals and exit.
      async runNode(create) {
        const kit = create();
        server = kit.io;
        bed.defer(() => kit.drain());
        await kit.listen();
      },
    },
  };
  await run(filesAfter(step)["server.js"], modules, { process: { env: { PORT: 0 } } });
  if (!server.httpServer.listening) await once(server.httpServer, "listening");
  return server.httpServer.address().port;
}

async function openPage(bed, step, port, user) {
  const url = `http://127.0.0.1:${port}`;
  const headers = { cookie: `session=${user}` };
  const { document, Event } = new Window();
  document.body.innerHTML = "<ul></ul><form><input></form>";
  const input = document.querySelector("input");
  const page = {
    input,
    lines: () => [...document.querySelectorAll("li")].map((line) => line.textContent),
    say(text) {
      input.value = text;
      input.dispatchEvent(new Event("input"));
      document.querySelector("form").dispatchEvent(new Event("submit"));
    },
  };
  // A browser would supply the origin and the cookie.
  const modules = {
    "socket.io-client": {
      io(options) {
        bed.defer(() => page.socket.close());
        return (page.socket = io(url, { ...options, forceNew: true, extraHeaders: headers }));
      },
    },
    "socketio-cluster-kit/client": {
      ...clientKit,
      createClient(options) {
        page.client = clientKit.createClient({ ...options, url });
        page.socket = page.client.socket;
        bed.defer(() => page.client.close());
        return page.client;
      },
    },
  };
  await run(filesAfter(step)["browser.js"], modules, {
    document,
    fetch: (path, request) => fetch(url + path, { ...request, headers }),
  });
  await expect.poll(() => page.socket.connected).toBe(true);
  return page;
}

async function openChat(bed, step) {
  const first = await startServer(bed, step);
  const second = step === 0 ? first : await startServer(bed, step);
  return Promise.all([openPage(bed, step, first, "ann"), openPage(bed, step, second, "bob")]);
}

test.for([0, 1, 2, 3])("after step %i, each reader sees each line once", async (step, { bed }) => {
  const [ann, bob] = await openChat(bed, step);
  ann.say("Hello");
  await expect.poll(bob.lines).toEqual(["ann: Hello"]);
  await expect.poll(() => bob.input.placeholder).toBe("ann is typing");
  bob.say("Hi");
  await expect.poll(ann.lines).toEqual(["me: Hello", "bob: Hi"]);
  await expect.poll(bob.lines).toEqual(["ann: Hello", "me: Hi"]);
});

test("a visitor with no session gets no token", async ({ bed }) => {
  const port = await startServer(bed, 1);
  const response = await fetch(`http://127.0.0.1:${port}/api/token`, { method: "POST" });
  expect(response.status).toBe(401);
});

test("after the last step, what is said while a reader is away arrives once", async ({ bed }) => {
  const [ann, bob] = await openChat(bed, 3);
  ann.say("one");
  await expect.poll(bob.lines).toEqual(["ann: one"]);
  bob.client.disconnect();
  ann.say("two");
  await expect.poll(ann.lines).toEqual(["me: one", "me: two"]);
  expect(bob.lines()).toEqual(["ann: one"]);
  bob.client.connect();
  ann.say("three");
  await expect.poll(bob.lines).toEqual(["ann: one", "ann: two", "ann: three"]);
});
