import { Window } from "happy-dom";
import { StrictMode, type ReactNode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { onTestFinished, vi } from "vitest";
import { createHooks } from "../../../client/kit/react/index.js";
import type { TestContract } from "./contract.js";
import type { TestClient } from "./rig.js";

export const {
  ClientProvider,
  useTopic,
  useLive,
  usePresence,
  useConnection,
  useDirect,
  useSignal,
  useStream,
} = createHooks<TestContract>();

/** Only React gets a DOM: the client keeps Node's network, and so reaches a real node. */
export function mount(client?: TestClient) {
  const window = new Window();
  vi.stubGlobal("window", window);
  const container = window.document.createElement("div");
  const root = createRoot(container as any);
  onTestFinished(() => root.unmount());
  const wrap = (children: ReactNode) => (
    <StrictMode>
      {client ? <ClientProvider client={client}>{children}</ClientProvider> : children}
    </StrictMode>
  );
  return {
    text: () => container.textContent,
    render: (children: ReactNode) => flushSync(() => root.render(wrap(children))),
    /** As most updates do, this leaves the effects for a later task. */
    renderSoon: (children: ReactNode) => root.render(wrap(children)),
  };
}

export function Numbers({ topic, ...options }: { topic: string } & Parameters<typeof useTopic>[1]) {
  const { messages, loading, error, resets } = useTopic(topic, options);
  const shown = loading ? "loading" : (error?.code ?? messages.map(({ data }) => data).join());
  return `[${shown}${"!".repeat(resets)}]`;
}
