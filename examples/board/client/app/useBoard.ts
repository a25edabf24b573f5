import type { EventData } from "socketio-cluster-kit/client";
import { BOARD, type BoardState } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";
import { useLive } from "./kit.js";
import { reduceBoard } from "./reduce.js";

const EMPTY: BoardState = { tasks: [], people: [] };

export type Move = EventData<AppContract, "moved">;

/** The board, and what can be done to it. Each call's arguments are also the data of its event. */
export function useBoard() {
  const { state: board = EMPTY, change, ...rest } = useLive(BOARD, { reduce: reduceBoard });
  return {
    ...rest,
    board,
    add(title: string) {
      const data = { id: crypto.randomUUID(), title };
      change("add", data, { event: "added", data });
    },
    move: (data: Move) => change("move", data, { event: "moved", data }),
    assign(id: string, assignee: string | null) {
      change("assign", { id, assignee }, { event: "assigned", data: { id, assignee } });
    },
    remove: (id: string) => change("remove", { id }, { event: "removed", data: { id } }),
  };
}
