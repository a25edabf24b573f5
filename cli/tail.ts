import { createClient, type Message } from "../client/kit/index.js";
import { CliError } from "./launcher/error.js";
import { askCluster } from "./status.js";
import { mintToken } from "./token.js";

const LAST = 10;

/** Prints a topic's last messages, and follows it until Ctrl-C or a refusal. */
export async function tail(topic: string, flags: { url?: string; token?: string }): Promise<never> {
  const given = flags.token ?? process.env.KIT_TOKEN;
  // A token of this machine's key must not go to another host.
  if (flags.url && !given)
    throw new CliError("With --url, give a token: in KIT_TOKEN, or by --token.");
  const url =
    flags.url ?? (await askCluster("/status")).urls.find((one) => one.startsWith("http:"));
  const client = createClient({
    url,
    token: given ?? (() => mintToken("tail", { role: ["service"] })),
  });

  return new Promise<never>((_, reject) => {
    const fail = ({ message }: Error): void => reject(new CliError(message));
    let wasConnected = false;
    let failures = 0;
    client.state.watch((state) => {
      wasConnected ||= state.status === "connected";
      if (state.status === "closed") fail(state.error);
      if (state.status !== "reconnecting") return;
      // The second try is by polling.
      if (!wasConnected && ++failures > 1) fail(state.error);
      else if (wasConnected) console.error(`Reconnecting. ${state.error.message}`);
    });
    client.subscribe(topic, {
      last: LAST,
      onMessages: (messages) => messages.forEach((message) => console.log(lineOf(message))),
      onReady: () => console.error(`Following ${topic}. Ctrl-C stops it.`),
      onReset: () => console.error("Reset: some messages are gone."),
      onRetry: (error) => error && console.error(error.message),
      onError: fail,
    });
    client.connect();
  }).finally(() => client.close());
}

function lineOf({ at, seq, event, from, data }: Message): string {
  const line = `${new Date(at).toISOString()} #${seq} ${event} from ${from ?? "the server"} ${JSON.stringify(data) ?? ""}`;
  // A user's text must not drive the terminal.
  return line.replace(/\p{Cc}/gu, " ");
}
