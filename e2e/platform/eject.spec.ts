import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../../cli/launcher/folders.js";
import { expect } from "../../testing/index.js";
import { test } from "../support/shell.js";

test(
  "eject leaves a small working app under the user's name",
  { tag: "@slow" },
  async ({ shell }) => {
    test.setTimeout(400_000);
    await shell.clone();
    shell.borrowDependencies();
    const read = (file) => readFileSync(join(shell.cwd, file), "utf8");

    expect(await shell.refusal(["npm", "run", "-s", "eject", "--", "My App"])).toMatch(
      /^Name your app/,
    );
    expect(await shell.run(["git", "status", "--porcelain"])).toBe("");

    const example = read("server/app/index.ts");
    await shell.run(["npm", "run", "eject", "--", "notes"]);
    const [attic] = readdirSync(join(shell.cwd, ".local")).filter((name) =>
      name.startsWith("example-"),
    );
    expect(read(`.local/${attic}/server/app/index.ts`)).toBe(example);
    expect(read("client/index.html")).toContain("<title>notes</title>");
    expect(read("docker-compose.yml")).not.toContain("devices");

    const manifest = JSON.parse(read("package.json"));
    const { name, dependencies, devDependencies } = manifest;
    expect(manifest).toMatchObject({ name: "notes", private: true });
    expect(JSON.parse(read("package-lock.json")).packages[""]).toMatchObject({
      name,
      dependencies,
      devDependencies,
    });
    expect(read("package-lock.json")).not.toContain("kubernetes-models");

    expect(await shell.run(["npm", "test"])).toMatch(/Running 3 tests[^]*3 passed/);
    expect(manifest.scripts["test:kit"]).toContain("scripts/test.ts");

    await test.step("the manual names no script or file that has left", () => {
      const pages = [...read("README.md").matchAll(/\((docs\/[\w-]+\.md)\)/g)].map(
        ([, page]) => page,
      );
      expect(pages).toHaveLength(
        readdirSync(join(ROOT, "docs")).filter((page) => page.endsWith(".md")).length,
      );
      const text = pages.map(read).join();
      const scripts = text.match(/(?<=npm run (-s )?)[a-z]+/g);
      const paths = text.match(/(?<=`)(protocol|server|client|cli|e2e|bench)\/[\w./-]*(?=`)/g);
      expect(scripts.filter((script) => !(script in manifest.scripts))).toEqual([]);
      expect(paths.filter((path) => !existsSync(join(shell.cwd, path)))).toEqual([]);
    });

    await test.step("every import that is left has its file or package", async () => {
      const files = (
        await shell.run(["git", "ls-files", "--cached", "--others", "--exclude-standard"])
      ).split("\n");
      const missing = files
        .filter((file) => /\.(js|tsx?)$/.test(file) && existsSync(join(shell.cwd, file)))
        .flatMap((file) =>
          [...read(file).matchAll(/^(?:import|export|}).* from "(?!node:)(.+)";/gm)].map(
            ([, path]) => ({ file, path }),
          ),
        )
        .filter(({ file, path }) => {
          if (!path.startsWith("."))
            return !(/^(@[^/]+\/)?[^/]+/.exec(path)[0] in { ...dependencies, ...devDependencies });
          const target = join(shell.cwd, dirname(file), path);
          return ![".js", ".ts", ".tsx"].some((end) => existsSync(target.replace(/\.js$/, end)));
        });
      expect(missing).toEqual([]);
    });
  },
);
