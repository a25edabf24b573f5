import { useEffect, useState, type ReactNode } from "react";
import { client, useConnection } from "./kit.js";

export function Header(): ReactNode {
  const { status, outdated } = useConnection();
  const [model, setModel] = useState("");

  // On each connection: the server may have come back with other settings.
  useEffect(() => {
    if (status !== "connected") return;
    client.call("model", null).then(
      ({ name }) => setModel(name ?? "Scripted answers: no model is set"),
      () => setModel(""),
    );
  }, [status]);

  return (
    <header>
      <h1>Assistant</h1>
      {model && <p className="model">{model}</p>}
      <p role="status">
        {status === "closed"
          ? "Signed out. Reload the page."
          : status !== "connected" && "Connecting…"}
      </p>
      {outdated && <button onClick={() => location.reload()}>Reload for the new version</button>}
    </header>
  );
}
