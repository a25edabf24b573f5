import { readEnvironment } from "../server/kit/config/environment.js";
import { loadConfig } from "../server/kit/config/load.js";
import { signToken } from "../server/kit/operator.js";
import { count } from "../server/kit/config/values.js";
import { withSecret } from "./launcher/credentials.js";
import { CliError } from "./launcher/error.js";
import { loadClusterSettings } from "./launcher/settings.js";

const DEFAULT_SECONDS = 3600;

interface TokenFlags {
  role?: string[];
  tag?: string[];
  name?: string;
  seconds?: string;
}

/** Signs with the key that `start` uses, whether or not the cluster runs. */
export async function mintToken(user: string, flags: TokenFlags): Promise<string> {
  const given = readEnvironment();
  const config = loadConfig(withSecret(given, loadClusterSettings(given).STATE_DIR));

  const longest = config.MAX_TOKEN_SECONDS;
  const seconds = count(1, longest).safeParse(
    flags.seconds ?? String(Math.min(DEFAULT_SECONDS, longest)),
  );
  if (!seconds.success) throw new CliError(`--seconds ${seconds.error.issues[0]?.message}.`);

  const tags = new Map<string, string[]>();
  for (const tag of flags.tag ?? []) {
    const [, key, value] = /^([^=:]+)=(.+)$/.exec(tag) ?? [];
    if (!key || !value) throw new CliError("--tag takes key=value, with no colon in the key.");
    tags.set(key, [...(tags.get(key) ?? []), value]);
  }

  const { token } = await signToken(config, {
    user,
    name: flags.name,
    roles: flags.role?.flatMap((roles) => roles.split(",")),
    tags: Object.fromEntries(tags),
    seconds: seconds.data,
  });
  return token;
}
