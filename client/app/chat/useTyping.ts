import { useRef, useState } from "react";
import { useSignal } from "../hooks.js";

const ANNOUNCE_MS = 1000;
const SHOW_MS = 3000;

interface Typing {
  users: string[];
  announce: () => void;
  forget: (user: string | null) => void;
}

/** Who is typing in a room. A lost hint does no harm and a late one would be wrong: it is a signal. */
export function useTyping(topic: `room:${string}`): Typing {
  const [hints, setHints] = useState<{ user: string }[]>([]);
  const announcedAt = useRef(0);
  const send = useSignal(topic, "typing", (_data, { from }) => {
    const hint = { user: from };
    setHints((all) => [...all, hint]);
    setTimeout(() => setHints((all) => all.filter((one) => one !== hint)), SHOW_MS);
  });

  return {
    users: [...new Set(hints.map(({ user }) => user))].sort(),
    announce() {
      if (Date.now() - announcedAt.current < ANNOUNCE_MS) return;
      announcedAt.current = Date.now();
      send(null);
    },
    forget: (user) => setHints((all) => all.filter((hint) => hint.user !== user)),
  };
}
