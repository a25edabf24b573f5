import type { AppContract } from "../../protocol/app/contract.js";
import type { Kit } from "../kit/index.js";

const MIN_INTERVAL_MS = 500;

/**
 * Tells a room who is typing. A lost hint does no harm and a replayed one would be wrong, so this
 * uses plain Socket.IO, which crosses nodes too. The kit checks nothing on this path: we must.
 */
export function relayTyping(kit: Kit<AppContract>): void {
  kit.io.on("connection", (socket) => {
    let relayedAt = 0;
    socket.on("typing", (topic: unknown) => {
      if (typeof topic !== "string" || !topic.startsWith("room:")) return;
      if (!socket.rooms.has(topic) || Date.now() - relayedAt < MIN_INTERVAL_MS) return;
      relayedAt = Date.now();
      socket.to(topic).emit("typing", { topic, user: socket.data.user.id });
    });
  });
}
