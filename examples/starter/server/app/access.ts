import type { AppContract } from "../../protocol/app/contract.js";
import type { Access } from "socketio-cluster-kit/server";

/** Who may do what. All else is denied, except to the role `service`. */
export const access: Access<AppContract> = {
  subscribe: (_user, topic) => topic === "board",
  publish: (_user, { topic, event }) => topic === "board" && event === "note",
};
