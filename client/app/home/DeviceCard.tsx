import type { ReactNode } from "react";
import { deviceTopic, type Device } from "../../../protocol/app/names.js";
import { useConnection, useTopic } from "../hooks.js";
import { Chart, CHART_POINTS } from "../parts/Chart.js";
import { Problem } from "../parts/Problem.js";
import { useCommands } from "./useCommands.js";

const SENSORS = {
  light: { name: "Power", unit: "W", range: [0, 12] },
  thermostat: { name: "Temperature", unit: "°C", range: [16, 24] },
  alarm: { name: "Noise", unit: "dB", range: [20, 80] },
};

const OUTCOMES = {
  queued: "Queued until the device takes it",
  delivered: "Working…",
  done: "Done",
  failed: "Failed",
  expired: "Expired: the device did not answer in time",
};

const UNPLUG_SECONDS = 12;

export function DeviceCard({ device, online }: { device: Device; online?: boolean }): ReactNode {
  const { id, name, kind } = device;
  const isConnected = useConnection().status === "connected";
  const topic = useTopic(deviceTopic(id), { last: CHART_POINTS, keep: CHART_POINTS });
  const [{ status, error, wanted, isUpdating }, send] = useCommands(id);

  const reports = topic.messages.map(({ data }) => data);
  const now = reports.at(-1);
  const sensor = SENSORS[kind];
  const percent = (status?.progress as { percent: number } | undefined)?.percent;

  // From what was last asked, so that three presses are three steps.
  function toggle(): void {
    const on = !(wanted?.on ?? now?.on);
    send("switch", { on }, { on });
  }
  const aim = (celsius: number): void => send("setTarget", { celsius }, { celsius });

  function outcome(): string | undefined {
    if (wanted && !isConnected) return "You are offline, so there is no word of this yet";
    if (!status) return wanted && "Sending…";
    return OUTCOMES[status.state] + (status.state === "failed" ? `: ${status.error?.message}` : "");
  }

  return (
    <section className="card stack" aria-label={name}>
      <div className="row spread">
        <h2>{name}</h2>
        <button role="switch" aria-label={name} aria-checked={now?.on ?? false} onClick={toggle} />
      </div>
      <div className="row spread">
        <p className="figure">
          {now?.reading.toFixed(1) ?? "–"} <small>{sensor.unit}</small>
        </p>
        {now?.target !== undefined && (
          <Target actual={now.target} celsius={wanted?.celsius ?? now.target} onChange={aim} />
        )}
      </div>
      <Chart
        label={`${sensor.name}: the last ${CHART_POINTS} readings`}
        values={reports.map(({ reading }) => reading)}
        range={sensor.range}
      />
      <div className="row spread wrap">
        <p className={`status ${online && isConnected ? "connected" : ""}`}>
          <b>{online === undefined || !isConnected ? "Unknown" : online ? "Online" : "Offline"}</b>
          {now && <span className="hint">firmware {now.firmware}</span>}
        </p>
        <div className="row">
          <button disabled={isUpdating} onClick={() => send("updateFirmware", null)}>
            Update
          </button>
          <button disabled={!online} onClick={() => send("unplug", { seconds: UNPLUG_SECONDS })}>
            Unplug for {UNPLUG_SECONDS} s
          </button>
        </div>
      </div>
      <div className="row outcome">
        <p className="hint" role="status">
          {outcome()}
        </p>
        {wanted && percent !== undefined && (
          <progress aria-label="Firmware update" max={100} value={percent} />
        )}
      </div>
      <Problem error={error ?? topic.error} />
    </section>
  );
}

function Target(props: {
  actual: number;
  celsius: number;
  onChange: (celsius: number) => void;
}): ReactNode {
  const { actual, celsius, onChange } = props;
  return (
    <div className="row">
      <button aria-label="Cooler" disabled={celsius <= 10} onClick={() => onChange(celsius - 1)}>
        −
      </button>
      <div>
        Target {actual} °C {celsius !== actual && <p className="hint">({celsius} asked)</p>}
      </div>
      <button aria-label="Warmer" disabled={celsius >= 30} onClick={() => onChange(celsius + 1)}>
        +
      </button>
    </div>
  );
}
