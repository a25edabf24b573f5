import { setTimeout as sleep } from "node:timers/promises";
import { createClient, createSession } from "../../../client/kit/index.js";
import type { AppContract } from "../../../protocol/app/contract.js";
import { ALERTS, AT_HOME, deviceTopic, type Device } from "../../../protocol/app/names.js";
import { firstReport, nextReading, type Report } from "./simulation.js";

const REPORT_MS = 2000;
const LOUD_DECIBELS = 60;
/** Time for the reply to `unplug` to leave. */
const UNPLUG_DELAY_MS = 200;

export async function runDevice(device: Device, url: string, password: string): Promise<void> {
  const session = createSession({ url });
  const client = createClient<AppContract>({
    url,
    token: async () => (await session.signIn(device.id, password)).token,
  });
  const complain = (error: Error): void => console.error(`${device.id}: ${error.message}`);
  let state = firstReport(device);

  function report(change: Partial<Report>): void {
    state = { ...state, ...change };
    state.reading = nextReading(device, state);
    // A stale reading is worth nothing, so none is queued while offline.
    if (client.state.get().status !== "connected") return;
    client.publish(deviceTopic(device.id), "report", state).catch(complain);
    if (device.kind === "alarm" && state.on && state.reading > LOUD_DECIBELS) {
      alert(`heard a noise of ${Math.round(state.reading)} dB`);
    }
  }

  function alert(what: string): void {
    client.publish(ALERTS, "alert", { text: `${device.name} ${what}.` }).catch(complain);
  }

  client.state.watch((now) => now.status === "closed" && complain(now.error));
  client.connect();
  client.subscribe(AT_HOME, { onError: complain });

  // A real device would remember its settings. This one finds them in its last report.
  await new Promise<void>((onReady, onError) => {
    const stop: () => void = client.subscribe(deviceTopic(device.id), {
      last: 1,
      onMessages: (messages) => (state = messages.at(-1)!.data),
      onReady: () => onReady(stop()),
      onError,
    });
  });

  await client.serve({
    echo: (args) => args,
    switch({ on }) {
      report({ on });
      if (device.kind === "alarm") alert(on ? "is armed" : "is disarmed");
      return null;
    },
    setTarget({ celsius }) {
      if (device.kind !== "thermostat") throw new Error(`${device.name} has no temperature.`);
      report({ target: celsius });
      return null;
    },
    async updateFirmware(_args, { progress }) {
      for (let percent = 0; percent < 100; percent += 10) {
        progress({ percent });
        await sleep(300);
      }
      report({ firmware: state.firmware + 1 });
      alert(`now runs firmware ${state.firmware}`);
      return { firmware: state.firmware };
    },
    unplug({ seconds }) {
      setTimeout(() => client.disconnect(), UNPLUG_DELAY_MS);
      setTimeout(() => client.connect(), seconds * 1000);
      return null;
    },
  });

  report({});
  setInterval(() => report({}), REPORT_MS);
}
