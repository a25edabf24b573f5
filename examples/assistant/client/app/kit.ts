import { createClient, createSession } from "socketio-cluster-kit/client";
import { createHooks } from "socketio-cluster-kit/react";
import type { AppContract } from "../../protocol/app/contract.js";

export const session = createSession();
export const client = createClient<AppContract>({ token: session.token });
export const { ClientProvider, useConnection, useLive } = createHooks<AppContract>();
