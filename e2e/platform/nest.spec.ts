// The manual's NestJS adapter and Jest setting, with the real packages. They are too large to be
// development dependencies, so each test installs them.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../cli/launcher/folders.js";
import { freePort } from "../../cli/launcher/ports.js";
import { expect, Site } from "../../testing/index.js";
import { samplesOf } from "../support/samples.js";
import { test } from "../support/shell.js";

const [{ code: MAIN }] = samplesOf("docs/porting.md", /^ts$/);
const { code: JEST_CONFIG } = samplesOf("docs/runtimes.md", /^js$/).at(-1);

const FILES = {
  "main.ts": MAIN,
  "no-adapter.ts": MAIN.replace(/^.*useWebSocketAdapter.*\n/m, ""),
  "jest.config.js": JEST_CONFIG,
  "contract.ts": `
    import { z } from "zod";
    import { defineContract } from "socketio-cluster-kit/server";
    export const contract = defineContract({ events: { notice: z.object({ text: z.string() }) } });`,
  "app.module.ts": `
    import { Controller, Get, Module } from "@nestjs/common";
    import { SubscribeMessage, WebSocketGateway } from "@nestjs/websockets";
    import type { Socket } from "socket.io";

    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage("whoami")
      whoami(socket: Socket): string { return socket.data.user.id; }
      onModuleDestroy(): void { console.log("Nest closed"); }
    }

    @Controller()
    class Routes {
      @Get("api/hello")
      hello(): object { return { from: "Nest" }; }
    }

    @Module({ providers: [Gateway], controllers: [Routes] })
    export class AppModule {}`,
  "worker.test.ts": `
    import { expect, test } from "@jest/globals";
    import { createClient } from "socketio-cluster-kit/client";
    import { createWorker } from "socketio-cluster-kit/server";
    import { contract } from "./contract";

    test("the kit loads and publishes", async () => {
      expect(createClient).toBeInstanceOf(Function);
      const worker = createWorker({ contract });
      // @ts-expect-error: no such event
      await expect(worker.publish("jest", "notic", { text: "Hi" })).rejects.toThrow("notic");
      expect(await worker.publish("jest", "notice", { text: "Hi" })).toMatchObject({ seq: 1 });
      await worker.close();
    });`,
};

async function install(shell, { type, module }, packages) {
  const compilerOptions = {
    module,
    target: "es2023",
    outDir: "dist",
    strict: true,
    skipLibCheck: true,
    esModuleInterop: true,
    experimentalDecorators: true,
  };
  const files = {
    ...FILES,
    "package.json": JSON.stringify({ type }),
    "tsconfig.json": JSON.stringify({ compilerOptions, files: ["main.ts", "no-adapter.ts"] }),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(shell.cwd, name), text);
  const npm = ["nice", "npm", "install", "--ignore-scripts", "--install-links"];
  await shell.run([...npm, ROOT, "zod", "typescript@5", ...packages]);
}

const npx = (...args) => ["nice", "npx", "--no", "--", ...args];
const COMMONJS = { type: "commonjs", module: "commonjs" };

test.describe.configure({ timeout: 400_000 });

for (const [release, kind] of [
  [11, COMMONJS],
  [12, { type: "module", module: "nodenext" }],
]) {
  const title = `a gateway of NestJS ${release} (${kind.type}) shares the kit's server`;
  test(title, { tag: "@slow" }, async ({ shell, cluster }) => {
    const parts = ["core", "common", "websockets", "platform-express", "platform-socket.io"];
    const nest = parts.map((part) => `@nestjs/${part}@${release}`);
    await install(shell, kind, nest);
    await shell.run(npx("tsc"));
    const PORT = String(await freePort());
    const env = { ...cluster.env, HOST: "127.0.0.1", PORT, LOG_LEVEL: "info" };
    expect(await shell.refusal([process.execPath, "dist/no-adapter.js"], env)).toContain(
      "return kit.io from an IoAdapter",
    );

    const app = shell.start([process.execPath, "dist/main.js"], env);
    await app.printed("listening");
    const site = new Site(`http://127.0.0.1:${PORT}`, env);
    try {
      await expect.poll(async () => (await site.request("/readyz")).status).toBe(200);
      expect((await site.request("/api/hello")).body).toEqual({ from: "Nest" });
      const { socket } = await site.connect("otter");
      expect(await socket.timeout(5000).emitWithAck("whoami")).toBe("otter");
      const heard = new Promise((resolve) => socket.once("messages", resolve));
      await site.publish("user:otter", "notice", { text: "Hello" });
      expect(await heard).toMatchObject({ messages: [{ data: { text: "Hello" } }] });

      const goodbye = new Promise((resolve) => socket.once("goodbye", resolve));
      app.process.kill("SIGTERM");
      expect(await goodbye).toMatchObject({ code: "draining" });
      expect(await app.exited, app.output).toBe(0);
      expect(app.output).toContain("Nest closed");
    } finally {
      await site.close();
    }
  });
}

test(
  "Jest runs the kit with the manual's setting",
  { tag: "@slow" },
  async ({ shell, cluster }) => {
    await install(shell, COMMONJS, ["jest@30", "ts-jest@29"]);
    await shell.run(npx("jest", "--no-cache"), cluster.env);
  },
);
