import type { ReactNode } from "react";
import { ALERTS, AT_HOME, DEVICES } from "../../../protocol/app/names.js";
import { usePresence, useTopic } from "../hooks.js";
import { People } from "../parts/People.js";
import { Problem } from "../parts/Problem.js";
import { Time } from "../parts/Time.js";
import { DeviceCard } from "./DeviceCard.js";

export function HomePage(): ReactNode {
  // Subscribing is what makes this user present; `usePresence` only watches.
  useTopic(AT_HOME);
  const { members, loading, error } = usePresence(AT_HOME);
  const people = members.filter((user) => !DEVICES.some(({ id }) => id === user));

  return (
    <>
      <div className="row spread">
        <h1>Home</h1>
        <People label="People online" users={people} />
      </div>
      <Problem error={error} />
      <div className="devices">
        {DEVICES.map((device) => (
          <DeviceCard
            key={device.id}
            device={device}
            online={loading ? undefined : members.includes(device.id)}
          />
        ))}
      </div>
      <Alerts />
    </>
  );
}

function Alerts(): ReactNode {
  const { messages, loading, error } = useTopic(ALERTS, { last: 5, keep: 5 });
  const alerts = messages.toReversed();

  return (
    <section className="card stack" aria-labelledby="alerts">
      <h2 id="alerts">Alerts</h2>
      <Problem error={error} />
      <div role="log" aria-labelledby="alerts">
        {alerts.length === 0 && <p className="muted">{loading ? "Loading…" : "All is quiet."}</p>}
        <ul className="feed">
          {alerts.map(({ seq, at, data }) => (
            <li key={seq} className="row spread">
              {data.text} <Time at={at} />
            </li>
          ))}
        </ul>
      </div>
    </section>
  );
}
