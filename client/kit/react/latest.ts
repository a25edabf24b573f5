import { useInsertionEffect, useMemo } from "react";

/**
 * Gives a function that reads the newest `value` that was committed under this `key`. So what still
 * arrives for an old key never meets the new key's value. React's `useEffectEvent` cannot do that,
 * and in 19.2 it keeps its first function inside `memo` and `forwardRef`.
 */
export function useLatest<T>(value: T, key: unknown): () => T | undefined {
  const box = useMemo(() => createBox<T>(key), [key]);
  useInsertionEffect(() => box.set(value));
  return box.get;
}

function createBox<T>(_key: unknown): { get: () => T | undefined; set: (value: T) => void } {
  let held: T | undefined;
  return { get: () => held, set: (value) => void (held = value) };
}
