import type { z } from "zod";
import {
  identitySettings,
  limitSettings,
  nodeSettings,
  redisSettings,
  SECRET_SETTINGS,
} from "../../server/kit/config/settings.js";
import { clusterSettings } from "../../cli/launcher/settings.js";

const GROUPS: [title: string, schema: z.ZodObject][] = [
  ["A node", nodeSettings],
  ["Redis", redisSettings],
  ["Identity", identitySettings],
  ["Limits", limitSettings],
  ["npm start and the tests", clusterSettings],
];

function entriesOf({ shape }: z.ZodObject): { name: string; value: string; meaning: string }[] {
  return Object.entries(shape as Record<string, z.ZodType>).map(([name, schema]) => ({
    name,
    value: String(schema.parse(undefined) ?? ""),
    meaning: schema.description ?? "",
  }));
}

export function settingsPage(): string {
  const tables = GROUPS.map(([title, schema]) => {
    const rows = entriesOf(schema).map(
      ({ name, value, meaning }) => `| \`${name}\` | ${value && `\`${value}\``} | ${meaning} |`,
    );
    return [`## ${title}`, "", "| Setting | Default | Meaning |", "|-|-|-|", ...rows, ""].join(
      "\n",
    );
  });
  const files = SECRET_SETTINGS.map((name) => `\`${name}_FILE\``).join(", ");
  return `<!-- example:start -->
<!-- Made from the settings schemas by npm run docs. -->
<!-- example:end -->

# Settings

Settings come from the environment, and then from \`.env\` in the working directory. An empty value
counts as unset. A flag is \`true\`, \`1\`, \`yes\` or \`on\`, or their opposites, in any case. A node reports
all wrong settings at once and exits with code 78.

A secret can be read from a file: ${files}.

${tables.join("\n")}`;
}

/** Every line is a comment, so that a copy of the file changes nothing. */
export function envExample(): string {
  const groups = GROUPS.map(([title, schema]) => {
    const lines = entriesOf(schema).map(
      ({ name, value, meaning }) => `# ${meaning.replaceAll("`", "")}\n# ${name}=${value}\n`,
    );
    return `### ${title}\n\n${lines.join("\n")}`;
  });
  return `# Copy this to .env, and uncomment what you change. These are the defaults.\n\n${groups.join("\n")}`;
}
