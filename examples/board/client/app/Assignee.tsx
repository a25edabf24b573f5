import { useRef, useState, type ReactNode } from "react";
import type { Person, Task } from "../../protocol/app/board.js";

const BROWSING_MS = 1500;

interface Props {
  task: Task;
  people: Person[];
  onAssign(id: string, assignee: string | null): void;
}

/** An arrow key changes a select at each step. Only where the user stops is a choice. */
export function Assignee({ task, people, onAssign }: Props): ReactNode {
  const [passing, setPassing] = useState<string>();
  const isKeyDown = useRef(false);
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);

  function choose(id: string | undefined): void {
    clearTimeout(timer.current);
    setPassing(undefined);
    if (id !== undefined) onAssign(task.id, id || null);
  }

  function pass(id: string): void {
    clearTimeout(timer.current);
    setPassing(id);
    timer.current = setTimeout(() => choose(id), BROWSING_MS);
  }

  return (
    <select
      aria-label={`Assignee of ${task.title}`}
      value={passing ?? task.assignee ?? ""}
      onKeyDown={() => (isKeyDown.current = true)}
      onKeyUp={() => (isKeyDown.current = false)}
      onChange={({ target }) => (isKeyDown.current ? pass : choose)(target.value)}
      onBlur={() => choose(passing)}
    >
      <option value="">Unassigned</option>
      {people.map(({ id, name }) => (
        <option key={id} value={id}>
          {name}
        </option>
      ))}
    </select>
  );
}
