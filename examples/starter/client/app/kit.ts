import type { AppContract } from "../../protocol/app/contract.js";
import { createClient, createSession } from "socketio-cluster-kit/client";
import { createHooks } from "socketio-cluster-kit/react";

export const session = createSession();
export const client = createClient<AppContract>({ token: session.token });
const hooks = createHooks<AppContract>();
export const { ClientProvider, useClient, useConnection, useDirect } = hooks;
export const { useLive, usePresence, useSignal, useStream, useTopic } = hooks;
