import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Child } from "../../../cli/launcher/child.js";
import { freePort } from "../../../cli/launcher/ports.js";
import { findProgram, type Program } from "../../../cli/launcher/programs.js";

const MODULE = "usr/lib/nginx/modules/ngx_nchan_module.so";
/** Debian's build insists on it, and its `nchan_message_temp_path` is refused as a duplicate. */
const TEMP = "/var/lib/nginx/body";

const NCHAN: Program = {
  name: "nchan",
  setting: "NCHAN_NGINX_PATH",
  commands: [],
  packages: ["nginx", "libnginx-mod-nchan"],
  binary: "usr/sbin/nginx",
  install: "sudo apt install libnginx-mod-nchan",
};

export async function startNchan(
  directory: string,
  redisUrl: string,
): Promise<{ child: Child; url: string }> {
  if (!existsSync(TEMP)) throw new Error(`Nchan needs a folder. Run: sudo mkdir -p ${TEMP}`);
  const nginx = await findProgram(NCHAN);
  const unpacked = join(dirname(nginx), MODULE);
  const values: Record<string, string | number> = {
    MODULE: existsSync(unpacked) ? unpacked : `/${MODULE}`,
    REDIS_URL: redisUrl,
    PORT: await freePort(),
  };
  const template = readFileSync(new URL("nchan.conf", import.meta.url), "utf8");
  const file = join(directory, "nchan.conf");
  writeFileSync(
    file,
    template.replace(/%(\w+)%/g, (_all, name: string) => String(values[name])),
  );
  const child = new Child("Nchan", [nginx, "-p", directory, "-c", file]);
  await child.line((line) => /redis.* (ready|connected)/i.test(line));
  return { child, url: `http://127.0.0.1:${values.PORT}` };
}
