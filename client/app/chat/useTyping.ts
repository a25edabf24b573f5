import { useEffect, useRef, useState } from "react";
import { useClient } from "../hooks.js";

const ANNOUNCE_MS = 1000;
const SHOW_MS = 3000;

interface Typing {
  users: string[];
  announce: () => void;
  forget: (user: string | null) => void;
}

/** Uses the plain socket, beside the kit's topics. The other half is server/app/typing.ts. */
export function useTyping(topic: string): Typing {
  const { socket } = useClient();
  const [hints, setHints] = useState<{ user: string }[]>([]);
  const announcedAt = useRef(0);

  useEffect(() => {
    function hear(hint: { topic: string; user: string }): void {
      if (hint.topic !== topic) return;
      setHints((all) => [...all, hint]);
      setTimeout(() => setHints((all) => all.filter((one) => one !== hint)), SHOW_MS);
    }
    socket.on("typing", hear);
    return () => void socket.off("typing", hear);
  }, [socket, topic]);

  return {
    users: [...new Set(hints.map(({ user }) => user))].sort(),
    announce() {
      if (!socket.connected || Date.now() - announcedAt.current < ANNOUNCE_MS) return;
      announcedAt.current = Date.now();
      socket.emit("typing", topic);
    },
    forget: (user) => setHints((all) => all.filter((hint) => hint.user !== user)),
  };
}
