/** A value that changes. Both functions work unbound, as React's `useSyncExternalStore` wants. */
export interface Observable<T> {
  get: () => T;
  /** Calls `listener` after each change, until the returned function is called. */
  watch: (listener: (value: T) => void) => () => void;
}

export interface WritableObservable<T> extends Observable<T> {
  set: (value: T) => void;
}

export function createObservable<T>(value: T): WritableObservable<T> {
  const listeners = new Set<(value: T) => void>();
  return {
    get: () => value,
    watch(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    set(next) {
      value = next;
      for (const listener of [...listeners]) {
        // A listener may set a newer value, which the rest have then heard already.
        if (value === next && listeners.has(listener)) isolate(() => listener(next));
      }
    },
  };
}

/** Runs the app's code. What it throws is still uncaught, but cannot stop the library midway. */
export function isolate(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

export function isSameList<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}
