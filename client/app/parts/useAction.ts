import { useState } from "react";

/** Runs what a button starts, and keeps the latest failure for the page to show. */
export function useAction(): [run: (action: Promise<unknown>) => void, error: Error | undefined] {
  const [error, setError] = useState<Error>();
  function run(action: Promise<unknown>): void {
    setError(undefined);
    action.catch(setError);
  }
  return [run, error];
}
