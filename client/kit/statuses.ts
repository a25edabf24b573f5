import { KitError } from "../../protocol/kit/errors.js";
import type { CommandStatus } from "../../protocol/kit/wire.js";
import type { Http } from "./http.js";
import { pause } from "./retry.js";

const POLL_MS = 500;
/** Over HTTP/1.1 a browser has six connections to a host, and each open stream takes one. */
const MAX_STREAMS = 2;
/** More pollers than this slow each other down, so that together they stay within the rate limit. */
const MAX_POLLERS = 4;
/** A status holds a progress and a result, each of 4 MiB at most. */
const MAX_EVENT_LENGTH = 9 * 1024 * 1024;

/** Of all this page's clients. */
const open = { streams: 0, pollers: 0 };

/** A command's statuses from now on. It reads with `fetch`, because `EventSource` cannot send a token. */
export async function followStatuses(
  http: Http,
  id: string,
  signal: AbortSignal,
  isLast: (status: CommandStatus) => boolean,
): Promise<CommandStatus | undefined> {
  const path = `/api/commands/${encodeURIComponent(id)}`;
  // React Native's fetch gives nothing until the whole response is in.
  const canStream = typeof TextDecoderStream !== "undefined" && "body" in Response.prototype;
  const isCrowded = (): boolean => typeof document !== "undefined" && open.streams >= MAX_STREAMS;
  open.pollers++;
  try {
    while (!canStream || isCrowded()) {
      const status = await http.json<CommandStatus>(path);
      if (isLast(status)) return status;
      await pause(POLL_MS * Math.max(1, open.pollers / MAX_POLLERS), signal);
      if (signal.aborted) return;
    }
  } finally {
    open.pollers--;
  }
  open.streams++;
  try {
    const { body } = await http.open(path, { headers: { Accept: "text/event-stream" }, signal });
    for await (const data of readEvents(body!)) {
      const status = toStatus(data);
      if (status && isLast(status)) return status;
    }
  } finally {
    open.streams--;
  }
}

/** The data of each whole server-sent event that has no type of its own. */
async function* readEvents(body: NonNullable<Response["body"]>): AsyncGenerator<string> {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let event = { type: "", data: "", length: 0 };
  let rest = "";
  let endedInReturn = false;
  try {
    for (let chunk; !(chunk = await reader.read()).done;) {
      // A chunk may end between the two halves of "\r\n".
      const text = endedInReturn ? chunk.value.replace(/^\n/, "") : chunk.value;
      endedInReturn = chunk.value.endsWith("\r");
      const lines = text.split(/\r\n?|\n/);
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) {
        event.length += line.length + 1;
        const [, field, value = ""] = /^(data|event)(?:: ?(.*))?$/s.exec(line) ?? [];
        if (field === "data") event.data += `${value}\n`;
        if (field === "event") event.type = value;
        if (line !== "") continue;
        if (event.data && ["", "message"].includes(event.type)) yield event.data;
        event = { type: "", data: "", length: 0 };
      }
      if (event.length + rest.length > MAX_EVENT_LENGTH) {
        throw new KitError("unavailable", "The status stream holds an event that does not end.");
      }
    }
  } finally {
    reader.cancel().catch(() => undefined);
  }
}

function toStatus(data: string): CommandStatus | undefined {
  try {
    const status = JSON.parse(data) as CommandStatus;
    return typeof status.state === "string" ? status : undefined;
  } catch {
    return undefined;
  }
}
