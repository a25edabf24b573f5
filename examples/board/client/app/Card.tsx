import type { ReactNode } from "react";
import type { Person, Task } from "../../protocol/app/board.js";
import { Assignee } from "./Assignee.js";
import { Avatar } from "./Avatar.js";
import type { Drag } from "./useDrag.js";

interface Props {
  task: Task;
  isUnsaved: boolean;
  people: Person[];
  drag: Drag;
  onAssign(id: string, assignee: string | null): void;
  onRemove(id: string): void;
}

export function Card({ task, isUnsaved, people, drag, onAssign, onRemove }: Props): ReactNode {
  const assignee = people.find(({ id }) => id === task.assignee);
  return (
    <li
      className="card"
      data-unsaved={isUnsaved}
      title={isUnsaved ? "Not saved yet" : undefined}
      data-landing={drag.dragged?.before === task.id}
      {...drag.cardProps(task)}
    >
      <h3>{task.title}</h3>
      <button
        className="icon"
        aria-label={`Move ${task.title}`}
        aria-describedby="drag-help"
        {...drag.gripProps(task)}
      >
        <svg viewBox="0 0 16 16" strokeWidth={2.4}>
          <path d="M5.5 3h0m5 0h0m-5 5h0m5 0h0m-5 5h0m5 0h0" />
        </svg>
      </button>
      <div className="assignee">
        {assignee ? <Avatar name={assignee.name} /> : <span className="avatar nobody" />}
        <Assignee task={task} people={people} onAssign={onAssign} />
      </div>
      <button
        className="icon"
        aria-label={`Delete ${task.title}`}
        // The second half of a double click would land on the card that moves up.
        onClick={({ detail }) => detail < 2 && onRemove(task.id)}
      >
        <svg viewBox="0 0 16 16" strokeWidth={1.3}>
          <path d="M2.5 4h11M6 4V2h4v2M4 4l.6 10h6.8L12 4" />
        </svg>
      </button>
    </li>
  );
}
