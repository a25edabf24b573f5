// Gets a program on Debian or Ubuntu without root: apt downloads it, with the libraries that this
// machine lacks, and checks their signatures; dpkg extracts them into a folder.

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";

export interface DebianProgram {
  name: string;
  packages: string[];
  /** Its path inside the packages. A folder may be `*`. */
  binary: string;
}

const FONTS = `<fontconfig>
  <include ignore_missing="yes">/etc/fonts/fonts.conf</include>
  <dir prefix="relative">usr/share/fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>
`;

/** Fills `folder`, which then holds a launcher under the program's name. */
export async function unpack(program: DebianProgram, folder: string): Promise<void> {
  await mkdir(dirname(folder), { recursive: true });
  const downloads = await mkdtemp(join(tmpdir(), "apt-"));
  // Filled under another name, so that an interrupted run leaves nothing that looks complete.
  const staging = await mkdtemp(`${folder}-`);
  try {
    for (const archive of await download(program.packages, downloads)) {
      await run("dpkg", ["-x", archive, staging]);
    }
    const [parent = "", rest] = program.binary.split("/*/");
    const [version] = rest ? await readdir(join(staging, parent)).catch(() => []) : [];
    const binary = program.binary.replace("*", version ?? "*");
    if (!existsSync(join(staging, binary))) {
      throw new Error(`the package holds no ${program.binary}.`);
    }
    await writeFile(join(staging, "fonts.conf"), FONTS);
    await writeFile(join(staging, program.name), launcher(binary), { mode: 0o755 });
    await rename(staging, folder).catch((error: unknown) => {
      const anotherWasFaster = existsSync(join(folder, program.name));
      if (!anotherWasFaster) throw error;
    });
  } finally {
    await rm(downloads, { recursive: true, force: true });
    await rm(staging, { recursive: true, force: true });
  }
}

async function download(packages: string[], folder: string): Promise<string[]> {
  const archives = join(folder, "archives");
  await mkdir(join(archives, "partial"), { recursive: true });
  await mkdir(join(folder, "lists/partial"), { recursive: true });
  const config = join(folder, "apt.conf");
  await writeFile(
    config,
    `Dir::State::Lists "${folder}/lists"; Dir::Cache "${folder}"; Debug::NoLocking "true";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
`,
  );
  const apt = (...args: string[]): Promise<void> => run("apt-get", ["-qq", "-c", config, ...args]);
  // One broken third-party source fails the update, though the lists that matter have arrived.
  await apt("update").catch(() => undefined);
  await apt("install", "--download-only", "--reinstall", "--no-install-recommends", ...packages);
  const names = await readdir(archives);
  return names.filter((name) => name.endsWith(".deb")).map((name) => join(archives, name));
}

/** With SIBLING set, it runs that program of the same folder instead. */
function launcher(binary: string): string {
  return `#!/bin/sh
here=$(dirname "$0")
for folder in "$here"/lib/*-linux-* "$here"/usr/lib/*-linux-* "$here"/usr/lib/*-linux-*/pulseaudio; do
  LD_LIBRARY_PATH="$folder\${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
done
export LD_LIBRARY_PATH FONTCONFIG_FILE="$here/fonts.conf"
exec "$here/${dirname(binary)}/\${SIBLING:-${basename(binary)}}" "$@"
`;
}

async function run(command: string, args: string[]): Promise<void> {
  try {
    await promisify(execFile)(command, args);
  } catch (error) {
    const { stderr, message } = error as Error & { stderr?: string };
    throw new Error(stderr?.trim() || message, { cause: error });
  }
}
