// The node that the fault suite breaks. It owes nothing to the example, and runs the built kit.

import { setTimeout as sleep } from "node:timers/promises";
import express from "express";
import {
  anyJson,
  createKit,
  defineContract,
  loadConfig,
  runNode,
} from "../../../dist/server/kit/index.js";

const contract = defineContract({
  events: { numbered: anyJson },
  commands: { echo: { args: anyJson, result: anyJson, progress: anyJson } },
  clusterEvents: { numbered: anyJson },
});

await runNode(() => {
  const kit = createKit({
    contract,
    config: loadConfig(),
    access: {
      subscribe: (_user, topic) => topic.startsWith("room:"),
      publish: () => true,
      serve: (user) => user.roles.includes("device"),
    },
    presence: (topic) => topic.startsWith("room:"),
  });
  if (process.env.QUICK_PINGS) {
    Object.assign(kit.io.engine.opts, { pingInterval: 1000, pingTimeout: 5000 });
  }
  const service = kit.requireUser("service");

  const heard = [];
  for (const name of ["numbered", "reset", "node:joined", "node:left"]) {
    kit.clusterEvents.on(name, (data, { node }) => heard.push({ name, data, node }));
  }
  kit.app.get("/api/events", service, (_request, response) => response.json(heard));
  // Without the guard, which asks Redis, so that events can be emitted while Redis is away.
  kit.app.post("/api/events", express.json(), async (request, response) => {
    await Promise.all(request.body.map((data) => kit.clusterEvents.emit("numbered", data)));
    response.status(204).end();
  });

  kit.app.post("/api/streams", service, ({ body }, response) => {
    void kit.stream(body.topic, async function* () {
      for (let piece = 0; piece < body.pieces; piece++) yield await sleep(20, `${piece} `);
    });
    response.status(202).end();
  });

  kit.app.get("/api/memory", service, (_request, response) => {
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    response.json(heapUsed + external);
  });
  return kit;
});
