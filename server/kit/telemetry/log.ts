import { pino, type Logger } from "pino";
import type { Config } from "../config/settings.js";

export type Log = Logger;

/** One JSON object a line, so that no text of a user's can forge an entry. */
export function createLog(config: Config): Log {
  return pino({ level: config.LOG_LEVEL, formatters: { level: (level) => ({ level }) } });
}
