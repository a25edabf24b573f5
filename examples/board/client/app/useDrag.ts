import { useEffect, useRef, useState, type ComponentProps } from "react";
import { COLUMNS, type BoardState, type Column, type Task } from "../../protocol/app/board.js";
import { reduceBoard } from "./reduce.js";
import type { Move } from "./useBoard.js";

const STEPS: Record<string, [across: number, down: number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

/** Moves a task by dragging it, or by pressing its grip and then the arrow keys or "Move here". */
export function useDrag(board: BoardState, move: (move: Move) => void) {
  /** The task that was picked up by its grip, and where it would land. */
  const [picked, setHeld] = useState<Move>();
  // Someone may delete it meanwhile.
  const held = board.tasks.some(({ id }) => id === picked?.id) ? picked : undefined;
  /** The same, for the one that is being dragged. */
  const [dragged, setDragged] = useState<Move>();
  const [announcement, announce] = useState("");
  const { tasks } = held ? reduceBoard(board, { event: "moved", data: held }) : board;
  const tasksIn = (column: Column): Task[] => tasks.filter((task) => task.column === column);

  // A card that changes column is a new element, so its grip would lose the focus.
  const focused = useRef<string>(undefined);
  useEffect(() => {
    if (document.activeElement !== document.body) return;
    document.getElementById(`grip-${focused.current}`)?.focus();
  });

  function hold(task: Task, column: Column, row: number, prefix = ""): void {
    const others = tasksIn(column).filter(({ id }) => id !== task.id);
    const place = Math.max(0, Math.min(row, others.length));
    setHeld({ id: task.id, column, before: others[place]?.id ?? null });
    announce(`${prefix}${column}, position ${place + 1} of ${others.length + 1}.`);
  }

  function drop(target: Move): void {
    move(target);
    setHeld(undefined);
    setDragged(undefined);
    announce(`Dropped in ${target.column}.`);
  }

  function gripProps(task: Task): ComponentProps<"button"> {
    const isHeld = held?.id === task.id;
    const row = tasksIn(task.column).indexOf(task);
    return {
      id: `grip-${task.id}`,
      "aria-pressed": isHeld,
      onFocus: () => (focused.current = task.id),
      onBlur({ currentTarget }) {
        // Some browsers also blur an element that is being removed.
        queueMicrotask(() => {
          if (currentTarget.isConnected && document.activeElement !== currentTarget)
            focused.current = undefined;
        });
      },
      onClick: () =>
        isHeld ? drop(held) : hold(task, task.column, row, `Picked up ${task.title}. `),
      onKeyDown(event) {
        const step = STEPS[event.key];
        if (isHeld && step) {
          event.preventDefault();
          hold(task, COLUMNS[COLUMNS.indexOf(task.column) + step[0]] ?? task.column, row + step[1]);
        } else if (isHeld && event.key === "Escape") {
          setHeld(undefined);
          announce("Move cancelled.");
        }
      },
    };
  }

  function cardProps({ id, column }: Task): ComponentProps<"li"> {
    return {
      id,
      draggable: true,
      onDragStart(event) {
        event.dataTransfer.setData("application/x-task", id);
        setDragged({ id, column, before: id });
      },
      onDragEnd: () => setDragged(undefined),
    };
  }

  function columnProps(column: Column): ComponentProps<"section"> {
    if (!dragged) return {};
    const targetAt = (y: number): Move => {
      const next = tasksIn(column).find(({ id }) => {
        const { top, height } = document.getElementById(id)!.getBoundingClientRect();
        return y < top + height / 2;
      });
      return { id: dragged.id, column, before: next?.id ?? null };
    };
    return {
      onDragOver(event) {
        event.preventDefault();
        setDragged(targetAt(event.clientY));
      },
      onDrop(event) {
        event.preventDefault();
        drop(targetAt(event.clientY));
      },
    };
  }

  return { held, dragged, announcement, tasksIn, drop, gripProps, cardProps, columnProps };
}

export type Drag = ReturnType<typeof useDrag>;
