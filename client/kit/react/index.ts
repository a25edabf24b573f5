export { createHooks, useSession } from "./hooks.js";
