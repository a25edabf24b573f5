import { useState, type ReactNode } from "react";
import { deviceTopic, type Device } from "../../../protocol/app/names.js";
import type { CommandStatus } from "../../kit/index.js";
import { useClient, useTopic } from "../hooks.js";
import { Chart, CHART_POINTS } from "../parts/Chart.js";
import { Problem } from "../parts/Problem.js";
import { useAction } from "../parts/useAction.js";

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
  const client = useClient();
  const topic = useTopic(deviceTopic(id), { last: CHART_POINTS, keep: CHART_POINTS });
  const [run, error] = useAction();
  const [status, setStatus] = useState<CommandStatus>();
  const [percent, setPercent] = useState<number>();

  const reports = topic.messages.map(({ data }) => data);
  const now = reports.at(-1);
  const sensor = SENSORS[kind];
  const options = { onStatus: setStatus };

  async function updateFirmware(): Promise<void> {
    setPercent(0);
    try {
      await client.command(id, "updateFirmware", null, {
        onStatus(update) {
          setStatus(update);
          if (update.progress) setPercent(update.progress.percent);
        },
      });
    } finally {
      setPercent(undefined);
    }
  }

  const toggle = (): void => run(client.command(id, "switch", { on: !now?.on }, options));
  const aim = (celsius: number): void => run(client.command(id, "setTarget", { celsius }, options));
  const unplug = (): void =>
    run(client.command(id, "unplug", { seconds: UNPLUG_SECONDS }, options));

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
        {now?.target !== undefined && <Target celsius={now.target} onChange={aim} />}
      </div>
      <Chart
        label={`${sensor.name}: the last ${CHART_POINTS} readings`}
        values={reports.map(({ reading }) => reading)}
        range={sensor.range}
      />
      <div className="row spread wrap">
        <p className={`status ${online ? "connected" : ""}`}>
          <b>{online === undefined ? "Loading…" : online ? "Online" : "Offline"}</b>
          {now && <span className="hint">firmware {now.firmware}</span>}
        </p>
        <div className="row">
          <button disabled={percent !== undefined} onClick={() => run(updateFirmware())}>
            Update
          </button>
          <button onClick={unplug}>Unplug for {UNPLUG_SECONDS} s</button>
        </div>
      </div>
      <div className="row outcome">
        <p className="hint" role="status">
          {status && OUTCOMES[status.state]}
          {status?.state === "failed" && `: ${status.error?.message}`}
        </p>
        {percent !== undefined && (
          <progress aria-label="Firmware update" max={100} value={percent} />
        )}
      </div>
      <Problem error={error ?? topic.error} />
    </section>
  );
}

function Target(props: { celsius: number; onChange: (celsius: number) => void }): ReactNode {
  const { celsius, onChange } = props;
  return (
    <div className="row">
      <button aria-label="Cooler" disabled={celsius <= 10} onClick={() => onChange(celsius - 1)}>
        −
      </button>
      <span>Target {celsius} °C</span>
      <button aria-label="Warmer" disabled={celsius >= 30} onClick={() => onChange(celsius + 1)}>
        +
      </button>
    </div>
  );
}
