import { ConfigError } from "socketio-cluster-kit/server";

export interface ModelSettings {
  url: string;
  name: string;
  /** A server of your own may need none. */
  key?: string;
  /** An answer fails if the model sends nothing for this long. */
  silenceSeconds: number;
}

/** Undefined without MODEL_URL. No error quotes a value: it could be a key in the wrong place. */
export function loadModelSettings(env: NodeJS.ProcessEnv): ModelSettings | undefined {
  const url = env.MODEL_URL?.trim();
  const name = env.MODEL_NAME?.trim() ?? "";
  const key = env.MODEL_KEY?.trim() || undefined;
  const silenceSeconds = Number(env.MODEL_SILENCE_SECONDS?.trim() || 25);
  if (!url) return undefined;

  const problems: string[] = [];
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    problems.push("MODEL_URL is not an http or https URL. Write it as https://api.example.com/v1.");
  } else if (/[@?#]/.test(url)) {
    problems.push("MODEL_URL must not contain @, ? or #. A key goes in MODEL_KEY.");
  } else if (/\/chat\/completions\/?$/.test(url)) {
    problems.push("MODEL_URL ends in /chat/completions, which is added for you. Take that off.");
  }
  if (!name) problems.push("MODEL_NAME is not set. Give the id of a model that MODEL_URL serves.");
  if (key && /[^!-~]/.test(key)) {
    problems.push("MODEL_KEY contains a space or a character outside ASCII. Give the key alone.");
  }
  if (!(silenceSeconds >= 1 && silenceSeconds < 600))
    problems.push("MODEL_SILENCE_SECONDS must be from 1 to 599.");
  if (problems.length > 0) throw new ConfigError(problems);
  return { url, name, key, silenceSeconds };
}
