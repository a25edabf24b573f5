import { useEffect, useEffectEvent, useRef, useState, type ReactNode } from "react";
import { useClient, useConnection, useTopic } from "../hooks.js";
import { Problem } from "../parts/Problem.js";
import { useAction } from "../parts/useAction.js";
import { count, EMPTY_TALLY } from "./tally.js";

const SEND_MS = 100;

/** Sends numbers through the cluster and back to this page, and counts what arrives. */
export function CrashTest(): ReactNode {
  const client = useClient();
  const connection = useConnection();
  const [run, error] = useAction();
  const [topic] = useState(() => `cluster:count:${Math.random().toString(36).slice(2)}` as const);
  const [paused, setPaused] = useState(false);
  const [crashed, setCrashed] = useState<string>();
  const [sent, setSent] = useState(0);
  const [tally, setTally] = useState(EMPTY_TALLY);
  const [failure, setFailure] = useState<Error>();
  const lastNumber = useRef(0);

  const { loading, publish } = useTopic(topic, {
    keep: 0,
    onMessage: ({ data }) => setTally((before) => count(before, data.number)),
  });

  const sendNext = useEffectEvent(() => {
    const number = ++lastNumber.current;
    setSent(number);
    publish("count", { number }).catch((error: Error) => {
      setFailure(error);
      setPaused(true);
    });
  });
  useEffect(() => {
    if (loading || paused) return;
    const timer = setInterval(() => sendNext(), SEND_MS);
    return () => clearInterval(timer);
  }, [loading, paused]);

  const node = connection.status === "connected" ? connection.node : undefined;
  async function crash(id: string): Promise<void> {
    await client.request(`/api/demo/nodes/${encodeURIComponent(id)}/crash`, { method: "POST" });
    setCrashed(id);
  }

  const figures = {
    Sent: sent,
    Received: tally.received,
    "On the way": sent - tally.highest,
    Lost: tally.lost.length,
    Repeated: tally.repeated,
  };

  return (
    <section className="card stack" aria-labelledby="crash-test">
      <h2 id="crash-test">Crash test</h2>
      <p className="muted">
        This page sends ten numbered messages a second through the cluster and counts those that
        come back. End its node without warning, and watch.
      </p>
      <dl className="figures">
        {Object.entries(figures).map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd className="figure" data-testid={label}>
              {value}
            </dd>
          </div>
        ))}
      </dl>
      <div className="row wrap">
        <button className="danger" disabled={!node} onClick={() => node && run(crash(node))}>
          Crash {node ?? "this node"}
        </button>
        <button onClick={() => setPaused(!paused)}>{paused ? "Resume" : "Pause"}</button>
        <p className="muted" role="status">
          {crashed && `Crashed ${crashed}.`}
          {crashed && node && node !== crashed && ` This page carried on with ${node}.`}
        </p>
      </div>
      <Problem error={error ?? failure} />
    </section>
  );
}
