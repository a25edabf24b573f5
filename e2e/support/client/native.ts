import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { runInContext, createContext } from "node:vm";
import { build, type Rolldown } from "vite";
import { WebSocket } from "ws";

const require = createRequire(import.meta.url);

/** The client and socket.io-client's build for browsers, as one script that defines `kit`. */
export async function bundleClient(): Promise<string> {
  const entry = join(import.meta.dirname, "../../../client/kit/index.ts");
  const [{ output }] = (await build({
    configFile: false,
    logLevel: "silent",
    build: { write: false, lib: { entry, name: "kit", formats: ["iife"] } },
  })) as Rolldown.RolldownOutput[];
  return output[0].code;
}

/** The client among the globals of React Native 0.74, with the polyfills that it ships. It is V8, not Hermes. */
export async function loadAsReactNative() {
  const { AbortController, AbortSignal } = require("abort-controller/dist/abort-controller.js");
  const context = createContext({
    ...{ setTimeout, clearTimeout, setInterval, clearInterval, queueMicrotask, performance },
    ...{ TextEncoder, atob, btoa, AbortController, AbortSignal },
    navigator: { product: "ReactNative" },
    // Text only: this context has no Blob.
    XMLHttpRequest: function () {
      const request = new (require("xmlhttprequest-ssl"))();
      return Object.defineProperty(request, "responseType", { get: () => "", set() {} });
    },
    WebSocket,
    URLSearchParams: class extends URLSearchParams {
      constructor(given: object) {
        super(Object.entries(given));
      }
    },
  });
  runInContext("var window = this, self = this", context);
  runInContext(readFileSync(require.resolve("whatwg-fetch"), "utf8"), context);
  runInContext(await bundleClient(), context);
  return context.kit;
}
