const LEVELS: Record<string, string> = { 20: "debug", 40: "warn", 50: "error", 60: "fatal" };
const OMITTED = ["time", "pid", "hostname", "node"];

/** Prints a process's line under its name. A JSON log line is laid out for people, on one line. */
export function print(source: string, line: string): void {
  console.log(`${source.padEnd(8)} ${readable(line)}`);
}

function readable(line: string): string {
  if (!line.startsWith("{")) return line;
  try {
    const { level, msg = "", ...fields } = JSON.parse(line) as Record<string, unknown>;
    const name = typeof level === "string" && level !== "info" ? level : LEVELS[String(level)];
    const details = Object.entries(fields)
      .filter(([key]) => !OMITTED.includes(key))
      .map(
        ([key, value]) => `${key}=${JSON.stringify(key === "err" ? whereThrown(value) : value)}`,
      );
    const text = [...(name ? [`${name}:`] : []), msg, ...details].join(" ");
    return text.replace(/\p{Cc}/gu, " ");
  } catch {
    return line;
  }
}

/** An error's message, and its first place in the code. */
function whereThrown(error: unknown): unknown {
  const { stack } = Object(error) as { stack?: unknown };
  if (typeof stack !== "string") return error;
  return /^[^]*?\n\s+at .*/.exec(stack)?.[0].replace(/\s+/g, " ") ?? stack;
}
