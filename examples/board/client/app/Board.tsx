import type { ReactNode, SubmitEvent } from "react";
import { COLUMNS, DOING_LIMIT } from "../../protocol/app/board.js";
import { Card } from "./Card.js";
import { Cursors } from "./Cursors.js";
import { Failures } from "./Failures.js";
import { useBoard } from "./useBoard.js";
import { useDrag } from "./useDrag.js";

export function Board(): ReactNode {
  const { board, loading, error, reload, pending, deleted, ...actions } = useBoard();
  const { add, move, assign, remove, undo, keepDeleted } = actions;
  const drag = useDrag(board, move);
  const { held, dragged } = drag;
  const people = board.people.toSorted((a, b) => a.name.localeCompare(b.name));

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    add(String(new FormData(event.currentTarget).get("title")).trim());
    event.currentTarget.reset();
  }

  return (
    <main className="board" aria-busy={loading}>
      <form onSubmit={submit}>
        <input
          name="title"
          aria-label="New task"
          placeholder="What needs doing?"
          required
          pattern=".*\S.*"
          maxLength={200}
          autoComplete="off"
        />
        <button className="primary">Add task</button>
      </form>

      <Cursors>
        {COLUMNS.map((column) => {
          const tasks = drag.tasksIn(column);
          return (
            <section
              key={column}
              className="column"
              aria-label={column}
              {...drag.columnProps(column)}
            >
              <h2>
                {column}
                <span className="muted">
                  {tasks.length}
                  {column === "Doing" && ` of ${DOING_LIMIT}`}
                </span>
              </h2>
              <ul data-landing={dragged?.column === column && !dragged.before}>
                {tasks.map((task) => (
                  <Card
                    key={task.id}
                    task={task}
                    isUnsaved={pending.some(({ args, error }) => args.id === task.id && !error)}
                    people={people}
                    drag={drag}
                    onAssign={assign}
                    onRemove={remove}
                  />
                ))}
              </ul>
              {held && held.column !== column ? (
                <button
                  className="empty"
                  onClick={() => drag.drop({ ...held, column, before: null })}
                >
                  Move here
                </button>
              ) : (
                tasks.length === 0 &&
                !error && <p className="empty">{loading ? "Loading…" : "No tasks"}</p>
              )}
            </section>
          );
        })}
      </Cursors>

      <p id="drag-help" className="muted">
        Drag a task, or press Space on its grip, move it with the arrow keys, and press Space again.
        Escape cancels.
      </p>
      <p className="unseen" aria-live="assertive">
        {drag.announcement}
      </p>
      <div role="alert" className="toasts">
        {error && (
          <p>
            The board did not load. <button onClick={reload}>Try again</button>
          </p>
        )}
        {deleted && (
          <p className="news">
            Deleted “{deleted.title}”. <button onClick={undo}>Undo</button>
            <button onClick={keepDeleted}>OK</button>
          </p>
        )}
        <Failures pending={pending} tasks={board.tasks} />
      </div>
    </main>
  );
}
