import type { ReactNode } from "react";

const format = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });

export function Time({ at }: { at: number }): ReactNode {
  return <time dateTime={new Date(at).toISOString()}>{format.format(at)}</time>;
}
