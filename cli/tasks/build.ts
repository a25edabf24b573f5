import { build } from "../build.js";
import { exitWith } from "../error.js";

await build({ check: true }).catch(exitWith);
