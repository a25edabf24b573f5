import { useState, type ReactNode } from "react";
import { createClient } from "socketio-cluster-kit/client";
import { useSession } from "socketio-cluster-kit/react";
import type { AppContract } from "../../protocol/app/contract.js";
import { Board } from "./Board.js";
import { Header } from "./Header.js";
import { ClientProvider, session } from "./kit.js";
import { SignIn } from "./SignIn.js";

export function App(): ReactNode {
  const state = useSession(session);
  // A client belongs to one user, so the next user gets a new one.
  return state.status === "signed-in" ? (
    <SignedIn key={state.user} me={state.user} name={state.name} />
  ) : (
    <SignIn />
  );
}

function SignedIn({ me, name }: { me: string; name?: string }): ReactNode {
  const [client] = useState(() => createClient<AppContract>({ token: session.token }));
  return (
    <ClientProvider client={client}>
      <Header me={me} name={name} />
      <Board />
    </ClientProvider>
  );
}
