import type { SubmitEvent } from "react";

/** Keeps the browser from submitting a form, and gives a reader of its text fields. */
export function readForm(event: SubmitEvent<HTMLFormElement>): (name: string) => string {
  event.preventDefault();
  const data = new FormData(event.currentTarget);
  return (name) => data.get(name) as string;
}
