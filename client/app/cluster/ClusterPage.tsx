import { useEffect, useState, type ReactNode } from "react";
import { TICKS } from "../../../protocol/app/names.js";
import type { NodeInfo } from "../../../protocol/kit/index.js";
import { useClient, useTopic } from "../hooks.js";
import { Problem } from "../parts/Problem.js";
import { CrashTest } from "./CrashTest.js";
import { NodeCard } from "./NodeCard.js";

const REFRESH_MS = 2000;

export function ClusterPage({ canCrash }: { canCrash: boolean }): ReactNode {
  const { nodes, error } = useNodes();
  const topic = useTopic(TICKS, { keep: 1000 });
  const ticks = topic.messages;

  return (
    <>
      <h1>Cluster</h1>
      {canCrash && <CrashTest />}
      <Problem error={error ?? topic.error} />
      {!nodes && !error && <p className="card empty">Loading…</p>}
      <div className="nodes">
        {nodes?.map((node) => (
          <NodeCard
            key={node.id}
            node={node}
            ticks={ticks.filter(({ data }) => data.node === node.id)}
            newestTickAt={ticks.at(-1)?.at ?? 0}
          />
        ))}
      </div>
    </>
  );
}

function useNodes(): { nodes?: NodeInfo[]; error?: Error } {
  const client = useClient();
  const [found, setFound] = useState<{ nodes?: NodeInfo[]; error?: Error }>({});

  useEffect(() => {
    function refresh(): void {
      client.request<{ nodes: NodeInfo[] }>("/api/cluster").then(
        ({ nodes }) => setFound({ nodes: nodes.toSorted((a, b) => a.id.localeCompare(b.id)) }),
        (error: Error) => setFound(({ nodes }) => ({ nodes, error })),
      );
    }
    refresh();
    const timer = setInterval(refresh, REFRESH_MS);
    return () => clearInterval(timer);
  }, [client]);

  return found;
}
