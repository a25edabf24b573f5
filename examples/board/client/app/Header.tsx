import type { ReactNode } from "react";
import { BOARD } from "../../protocol/app/board.js";
import { Avatar } from "./Avatar.js";
import icon from "./icon.svg";
import { session, useConnection, usePresence } from "./kit.js";
import { Notices } from "./Notices.js";

export function Header({ me, name }: { me: string; name?: string }): ReactNode {
  const { status, outdated } = useConnection();
  const isLive = status === "connected";
  const { members, profiles } = usePresence(BOARD);
  return (
    <header className="top">
      <img src={icon} alt="" width={28} height={28} />
      <h1>{document.title}</h1>
      <p role="status" className="connection" data-live={isLive}>
        {isLive ? "Live" : "Connecting…"}
      </p>
      {outdated && (
        <button className="primary" onClick={() => location.reload()}>
          Reload for the new version
        </button>
      )}
      <div role="group" aria-label="Here now" className="people">
        {members.map((id) => (
          <Avatar key={id} name={profiles[id]?.name ?? "?"} />
        ))}
      </div>
      <Notices me={me} />
      <span className="muted">{name}</span>
      <button
        onClick={() =>
          session
            .signOut()
            .catch(() => alert("You are still signed in, as the server did not answer."))
        }
      >
        Sign out
      </button>
    </header>
  );
}
