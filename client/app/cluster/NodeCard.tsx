import type { ReactNode } from "react";
import type { NodeInfo } from "../../../protocol/kit/index.js";
import { useClient, useConnection } from "../hooks.js";
import { Chart } from "../parts/Chart.js";
import { Problem } from "../parts/Problem.js";
import { useAction } from "../parts/useAction.js";

interface Props {
  node: NodeInfo;
  ticks: { at: number; data: { connections: number } }[];
  /** Of any node. A dead node stays registered for some seconds, but falls behind this at once. */
  newestTickAt: number;
}

const SILENT_MS = 2500;

export function NodeCard({ node, ticks, newestTickAt }: Props): ReactNode {
  const client = useClient();
  const connection = useConnection();
  const [run, error] = useAction();
  const tick = ticks.at(-1);
  const state = tick && newestTickAt - tick.at > SILENT_MS ? "silent" : node.state;
  const connections = tick?.data.connections ?? node.connections;
  const here = connection.status === "connected" && connection.node === node.id;

  function drain(): void {
    const path = `/api/cluster/nodes/${encodeURIComponent(node.id)}/drain`;
    run(client.request(path, { method: "POST" }));
  }

  return (
    <section className="card stack" aria-label={node.id}>
      <div className="row spread">
        <h2>{node.id}</h2>
        {here && <span className="badge">You are here</span>}
      </div>
      <p className="figure">
        {state === "silent" ? "–" : connections}{" "}
        <small>{connections === 1 ? "connection" : "connections"}</small>
      </p>
      <Chart
        label="Connections over the last 40 seconds"
        values={ticks.map(({ data }) => data.connections)}
        range={[0, 4]}
      />
      <div className="row spread wrap">
        <p className={`status ${state === "ready" ? "connected" : "reconnecting"}`}>
          <b>{state}</b>
          {tick && <span className="hint">tick {new Date(tick.at).toLocaleTimeString()}</span>}
        </p>
        <button disabled={state !== "ready"} onClick={drain}>
          Drain
        </button>
      </div>
      <Problem error={error} />
    </section>
  );
}
