import { useChat } from "@ai-sdk/react";
import { useEffect, useRef, useState } from "react";
import { userTopic, type EventOn } from "socketio-cluster-kit/client";
import type { AppContract, Question } from "../../protocol/app/contract.js";
import type { Turn } from "../../protocol/app/turn.js";
import { useLive } from "./kit.js";
import { createTransport } from "./transport.js";

function reduce(turns: Turn[], { event, data }: EventOn<AppContract, "user:{id}">): Turn[] {
  if (event === "answered")
    return turns.map((turn) => (turn.id === data.id ? { ...turn, ...data } : turn));
  const others = turns.filter(({ id }) => id !== data.replaces);
  return [...others, { id: data.id, prompt: data.prompt, parts: [], ending: null }];
}

/** The turns are the database's. `useChat` has the answer that is being written, whichever tab asked. */
export function useConversation(user: string, count: number) {
  const { state = [], change, ...live } = useLive(userTopic(user), { query: count, reduce });
  const [transport] = useState(() =>
    createTransport((data) => change("ask", data, { event: "asked", data })),
  );
  // The stored turn says how an answer ended, so an error of the stream needs no showing.
  const { messages, status, sendMessage, resumeStream, setMessages, stop } = useChat({
    id: user,
    transport,
    onError() {},
  });

  // After a reload, in another tab, or if the question waited offline for longer than its watch lasted.
  const running = state.find(({ ending }) => !ending)?.id;
  const isSaved = !live.pending.some(
    ({ args, error }) => !error && (args as Question).id === running,
  );
  const isFollowing = status === "submitted" || status === "streaming";
  const hasChunks = messages.some(({ id }) => id === running);
  const resumed = useRef<string>(undefined);
  useEffect(() => {
    if (!running || !isSaved || isFollowing || hasChunks || resumed.current === running) return;
    resumed.current = running;
    setMessages([]);
    void resumeStream({ body: { id: running } });
  }, [running, isSaved, isFollowing, hasChunks, setMessages, resumeStream]);
  // The watch on a turn that has ended, or was refused, would keep the next from being resumed.
  useEffect(() => (running ? () => void stop() : undefined), [running, stop]);

  function ask(text: string, replaces?: string): void {
    setMessages([]);
    void sendMessage({ text }, { body: { replaces } });
  }

  const turns = state.map((turn) => {
    const streamed = !turn.ending && messages.find(({ id }) => id === turn.id);
    return streamed ? { ...turn, parts: streamed.parts } : turn;
  });
  return { ...live, turns, running, ask };
}
