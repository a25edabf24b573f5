import { createApp } from "./app/index.js";
import { loadConfig, runNode } from "socketio-cluster-kit/server";

await runNode(() => createApp(loadConfig()));
