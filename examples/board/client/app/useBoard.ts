import { useState } from "react";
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
  const [deleted, setDeleted] = useState<EventData<AppContract, "restored">>();
  return {
    ...rest,
    board,
    /** The task that this user deleted last, while it is gone. */
    deleted: board.tasks.some(({ id }) => id === deleted?.id) ? undefined : deleted,
    keepDeleted: () => setDeleted(undefined),
    undo() {
      if (deleted) change("restore", deleted, { event: "restored", data: deleted });
      setDeleted(undefined);
    },
    add(title: string) {
      const data = { id: crypto.randomUUID(), title };
      change("add", data, { event: "added", data });
    },
    move: (data: Move) => change("move", data, { event: "moved", data }),
    assign(id: string, assignee: string | null) {
      change("assign", { id, assignee }, { event: "assigned", data: { id, assignee } });
    },
    remove(id: string) {
      const [task, next] = board.tasks.slice(board.tasks.findIndex((one) => one.id === id));
      setDeleted(task && { ...task, before: next?.id ?? null });
      change("remove", { id }, { event: "removed", data: { id } });
    },
  };
}
