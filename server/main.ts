import { createApp } from "./app/index.js";
import { loadConfig, runNode } from "./kit/index.js";

await runNode(() => createApp(loadConfig()));
