import { createSession } from "socketio-cluster-kit/client";
import { createHooks } from "socketio-cluster-kit/react";
import type { AppContract } from "../../protocol/app/contract.js";

export const session = createSession();
export const { ClientProvider, useConnection, useLive, usePresence, useSignal } =
  createHooks<AppContract>();
