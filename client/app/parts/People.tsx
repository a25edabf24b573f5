import type { ReactNode } from "react";

export function People({ label, users }: { label: string; users: string[] }): ReactNode {
  return (
    <ul className="people" aria-label={label}>
      {users.toSorted().map((user) => (
        <li key={user}>{user}</li>
      ))}
    </ul>
  );
}
