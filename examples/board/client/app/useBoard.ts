import { startTransition, useOptimistic, useState } from "react";
import type { EventData } from "socketio-cluster-kit/client";
import { BOARD, type BoardState } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";
import { useClient, useLive } from "./kit.js";
import { reduceBoard, type BoardEvent } from "./reduce.js";

const EMPTY: BoardState = { tasks: [], people: [] };

export type Move = EventData<AppContract, "moved">;

/** The board as the database has it, with this page's unconfirmed changes on top. */
export function useBoard() {
  const client = useClient();
  const { state, loading, error, reload, reaches } = useLive(BOARD, {
    reduce: reduceBoard,
  });
  const [board, showAtOnce] = useOptimistic(state ?? EMPTY, reduceBoard);
  const [refusal, setRefusal] = useState<Error>();

  // React drops the guess when the transition ends. By then the state has the change, or never will.
  function change(guess: BoardEvent, version: Promise<number>): void {
    setRefusal(undefined);
    startTransition(async () => {
      showAtOnce(guess);
      await version.then(reaches).catch(setRefusal);
    });
  }

  return {
    board,
    loading,
    error,
    reload,
    refusal,
    dismiss: () => setRefusal(undefined),
    add(title: string) {
      const data = { id: crypto.randomUUID(), title };
      change({ event: "added", data }, client.call("add", data));
    },
    move(data: Move) {
      change({ event: "moved", data }, client.call("move", data));
    },
    assign(id: string, assignee: string | null) {
      const data = { id, assignee };
      change({ event: "assigned", data }, client.call("assign", data));
    },
    remove(id: string) {
      change({ event: "removed", data: { id } }, client.call("remove", { id }));
    },
  };
}
