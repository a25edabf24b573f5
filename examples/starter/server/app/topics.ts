import type { Topics } from "socketio-cluster-kit/server";
import type { AppContract } from "../../protocol/app/contract.js";

/** Who may do what in each topic. All else is denied, except to the role `service`. */
export const topics: Topics<AppContract> = {
  board: {
    subscribe: () => true,
    publish: () => true,
  },
};
