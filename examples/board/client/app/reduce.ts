import type { EventOn } from "socketio-cluster-kit/client";
import type { BoardState, Notice, Task } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";

export type BoardEvent = EventOn<AppContract, "board">;
type NoticeEvent = EventOn<AppContract, "user:{id}">;

export function reduceBoard(board: BoardState, { event, data }: BoardEvent): BoardState {
  const withTasks = (tasks: Task[]): BoardState => ({ ...board, tasks });
  const task = board.tasks.find(({ id }) => id === data.id);
  const others = board.tasks.filter((other) => other !== task);

  switch (event) {
    case "added":
      return task ? board : withTasks([...others, { ...data, column: "To do", assignee: null }]);
    case "moved": {
      if (!task) return board;
      const moved = { ...task, column: data.column };
      const next = board.tasks.find(({ id }) => id === data.before);
      if (!next) return withTasks([...others, moved]);
      if (next === task) return withTasks(board.tasks.map((one) => (one === task ? moved : one)));
      return withTasks(others.toSpliced(others.indexOf(next), 0, moved));
    }
    case "assigned":
      return withTasks(board.tasks.map((one) => (one === task ? { ...one, ...data } : one)));
    case "removed":
      return withTasks(others);
    case "restored": {
      if (task) return board;
      const { before, ...back } = data;
      const place = others.findIndex(({ id }) => id === before);
      return withTasks(others.toSpliced(place < 0 ? others.length : place, 0, back));
    }
    case "joined":
      return { ...board, people: [...board.people, data] };
  }
}

export function reduceNotices(notices: Notice[], { event, data }: NoticeEvent): Notice[] {
  return event === "notified" ? [data, ...notices] : notices.filter(({ id }) => id !== data.id);
}
