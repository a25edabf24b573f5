/// <reference types="vite/client" />
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { Board } from "./Board.js";
import { client, ClientProvider, session } from "./kit.js";
import "./style.css";

const root = createRoot(document.getElementById("root")!);

try {
  await session.restore();
  if (session.state.get().status !== "signed-in") await session.signInAsGuest();
  root.render(
    <StrictMode>
      <ClientProvider client={client}>
        <Board />
      </ClientProvider>
    </StrictMode>,
  );
} catch (error) {
  root.render(<p role="alert">Could not sign in. {(error as Error).message}</p>);
}
