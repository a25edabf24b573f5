import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";

/** The code blocks of a Markdown page whose language matches. */
export function samplesOf(page, language) {
  const blocks = readFileSync(page, "utf8").matchAll(/^```(\w*)\n([^]*?)^```/gm);
  return [...blocks]
    .filter(([, name]) => language.test(name))
    .map(([, name, code]) => ({ name, code }));
}

/**
 * The files of an app once a reader has followed a page. `read` gives one as it was. A sample's first
 * line names its file, as `// path`, or `# path` in a diff; one that names none goes in server/app.
 */
export function followPage(page, read) {
  const files = {};
  samplesOf(page, /^(tsx?|diff)$/).forEach(({ name, code }, index) => {
    const [, path = `server/app/sample${index}.${name}`, rest] =
      /^(?:\/\/|#) ([\w./-]+)\n([^]*)/.exec(code) ?? [];
    files[path] = name === "diff" ? patch(files[path] ?? read(path), rest) : code;
  });
  return files;
}

/** Hunks are separated by a line of `@@`. */
export function patch(text, hunks) {
  for (const hunk of hunks.split("@@\n")) {
    const without = (sign) =>
      hunk.replace(new RegExp(`^[${sign}].*\n`, "gm"), "").replace(/^./gm, "");
    if (!text.includes(without("+"))) throw new Error(`This does not apply:\n${hunk}`);
    text = text.replace(without("+"), () => without("-"));
  }
  return text;
}

/** Runs a sample as a module. It lies inside the checkout, so that its imports are found. */
export function importSample(name, code) {
  const path = resolve(".local/samples", name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, code);
  return import(path);
}
