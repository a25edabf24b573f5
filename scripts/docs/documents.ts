import { readFileSync } from "node:fs";
import { join } from "node:path";
import { format, resolveConfig } from "prettier";
import { ROOT } from "../../cli/launcher/folders.js";
import { contract } from "../../protocol/app/contract.js";
import { asyncApi } from "./asyncapi.js";
import { openApi } from "./openapi.js";
import { envExample, settingsPage } from "./settings.js";
import { describeTopics } from "./topics.js";

/** The files that are made from the schemas, by path. */
export async function documents(): Promise<Record<string, string>> {
  const manifest = join(ROOT, "package.json");
  const { version } = JSON.parse(readFileSync(manifest, "utf8")) as { version: string };
  const style = await resolveConfig(manifest);
  const json = (value: object): Promise<string> =>
    format(JSON.stringify(value), { ...style, parser: "json" });
  return {
    ".env.example": envExample(),
    "docs/settings.md": await format(settingsPage(), { ...style, parser: "markdown" }),
    "docs/openapi.json": await json(openApi(version, describeTopics(contract))),
    "docs/asyncapi.json": await json(asyncApi(version, describeTopics(contract))),
  };
}
