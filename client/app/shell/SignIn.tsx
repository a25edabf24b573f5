import type { ReactNode, SubmitEvent } from "react";
import type { Site } from "../../../protocol/app/names.js";
import type { Session } from "../../kit/index.js";
import { Avatar } from "../parts/Avatar.js";
import { readForm } from "../parts/form.js";
import { Problem } from "../parts/Problem.js";
import { useAction } from "../parts/useAction.js";

interface Props {
  session: Session;
  ways: { login: boolean; guests: boolean };
  site: Site;
}

export function SignIn({ session, ways, site: { demo } }: Props): ReactNode {
  const [run, error] = useAction();

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    const field = readForm(event);
    run(session.signIn(field("username").trim(), field("password")));
  }

  return (
    <main className="welcome">
      <h1 className="brand">Cluster Kit</h1>
      <p className="muted">Every message arrives once and in order, whichever node you are on.</p>
      <section className="card stack" aria-labelledby="sign-in">
        <h2 id="sign-in">Sign in</h2>
        {demo && (
          <>
            <div className="accounts" role="group" aria-label="Demo accounts">
              {demo.usernames.map((user) => (
                <button key={user} onClick={() => run(session.signIn(user, demo.password))}>
                  <Avatar user={user} />
                  {user}
                </button>
              ))}
            </div>
            <p className="hint">
              Admin can crash a node. To be two people at once, open a private window.
            </p>
          </>
        )}
        {ways.login && (
          <form className="stack" onSubmit={submit}>
            <label>
              Username
              <input name="username" autoComplete="username" autoCapitalize="none" required />
            </label>
            <label>
              Password
              <input name="password" type="password" autoComplete="current-password" required />
            </label>
            <button className="primary">Sign in</button>
          </form>
        )}
        {ways.guests && (
          <button onClick={() => run(session.signInAsGuest())}>Continue as a guest</button>
        )}
        {!ways.login && !ways.guests && (
          <p>
            This server has no accounts. Pass <code>accounts</code> to <code>createKit</code>, or
            set <code>DEMO=true</code>.
          </p>
        )}
        <Problem error={error} />
      </section>
    </main>
  );
}
