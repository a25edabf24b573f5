// Simulated devices. They are clients like any other, and reach the cluster through nginx.

import { DEVICES } from "../../../protocol/app/names.js";
import { DEMO_PASSWORD } from "../accounts.js";
import { runDevice } from "./device.js";

const url = process.env.KIT_URL;
if (!url) throw new Error("Set KIT_URL to the cluster's address, such as http://localhost:8080.");

await Promise.all(DEVICES.map((device) => runDevice(device, url, DEMO_PASSWORD)));
