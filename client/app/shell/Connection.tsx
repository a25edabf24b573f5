import type { ReactNode } from "react";
import { useClient, useConnection } from "../hooks.js";
import { Problem } from "../parts/Problem.js";

const LABELS = {
  disconnected: "Disconnected",
  connecting: "Connecting",
  connected: "Connected",
  reconnecting: "Reconnecting",
  closed: "Closed",
};

export function ConnectionStatus(): ReactNode {
  const client = useClient();
  const state = useConnection();
  const stopped = state.status === "disconnected" || state.status === "closed";

  return (
    <div className="row connection">
      <p className={`status ${state.status}`} role="status">
        <b data-testid="status">{LABELS[state.status]}</b>
        {state.status === "connected" && (
          <>
            <code data-testid="node">{state.node}</code>
            <code data-testid="transport">{state.transport}</code>
          </>
        )}
      </p>
      <button onClick={() => (stopped ? client.connect() : client.disconnect())}>
        {stopped ? "Connect" : "Disconnect"}
      </button>
    </div>
  );
}

export function ConnectionBanner(): ReactNode {
  const state = useConnection();
  if (state.status === "closed") return <Problem error={state.error} />;
  if (state.outdated && state.status === "connected") {
    return (
      <p className="banner">
        There is a new version. <button onClick={() => location.reload()}>Reload</button>
      </p>
    );
  }
  if (state.status !== "disconnected" && state.status !== "reconnecting") return null;
  return (
    <p className="banner offline">
      You are offline. What you send will wait, and what you miss will arrive when you are back.
    </p>
  );
}
