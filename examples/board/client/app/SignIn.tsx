import { useState, useTransition, type ReactNode, type SubmitEvent } from "react";
import type { KitError } from "socketio-cluster-kit/client";
import icon from "./icon.svg";
import { session } from "./kit.js";

export function SignIn(): ReactNode {
  const [isNew, setIsNew] = useState(false);
  const [problem, setProblem] = useState("");
  const [isBusy, startTransition] = useTransition();

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const [username, password] = [String(form.get("username")), String(form.get("password"))];
    setProblem("");
    startTransition(async () => {
      try {
        if (isNew) await signUp(username, password);
        await session.signIn(username, password);
      } catch (error) {
        const isAway = error instanceof TypeError || (error as KitError).code === "unavailable";
        setProblem(isAway ? "The server did not answer. Try again." : (error as Error).message);
      }
    });
  }

  return (
    <main className="sign-in">
      <form onSubmit={submit}>
        <img src={icon} alt="" width={44} height={44} />
        <h1>{isNew ? "Join the board" : "Welcome back"}</h1>
        <p className="muted">One board for the whole team, always up to date.</p>
        <label>
          Name
          <input name="username" required autoComplete="username" autoCapitalize="none" />
        </label>
        <label>
          Password
          <input
            name="password"
            type="password"
            required
            minLength={8}
            autoComplete={isNew ? "new-password" : "current-password"}
          />
        </label>
        <p role="alert">{problem}</p>
        <button className="primary" disabled={isBusy}>
          {isNew ? "Create account" : "Sign in"}
        </button>
        <button type="button" onClick={() => setIsNew(!isNew)}>
          {isNew ? "I have an account" : "I am new here"}
        </button>
      </form>
    </main>
  );
}

async function signUp(username: string, password: string): Promise<void> {
  const base = document.querySelector<HTMLMetaElement>('meta[name="base-path"]')?.content ?? "";
  const response = await fetch(`${base}/api/sign-up`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ username, password }),
  });
  if (response.ok) return;
  const answer = await response.json().catch(() => undefined);
  throw new Error(answer?.error?.message ?? "The server did not answer. Try again.");
}
