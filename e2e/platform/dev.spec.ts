import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, Site } from "../../testing/index.js";
import { test } from "../support/shell.js";

const WORKER = `import { contract } from "../../protocol/app/contract.js";
import { ALL, createWorker } from "../kit/index.js";
const worker = createWorker({ contract });
await worker.publish(ALL, "notice", { text: process.argv[2] });
await worker.close();
console.log(process.env.KIT_URL);`;

function component(text) {
  return `import { useState } from "react";
export function Counter() {
  const [count, setCount] = useState(0);
  return <button onClick={() => setCount(count + 1)}>${text} {count}</button>;
}`;
}

test(
  "npm run dev hot-reloads React through nginx, and restarts nodes on a save",
  { tag: "@slow" },
  async ({ shell, page }) => {
    test.setTimeout(180_000);
    await shell.clone();
    shell.borrowDependencies();
    // To check all of the kit's types after each save would take most of this test's time.
    const tsconfig = JSON.parse(readFileSync(join(shell.cwd, "tsconfig.json"), "utf8"));
    writeFileSync(
      join(shell.cwd, "tsconfig.json"),
      JSON.stringify({ ...tsconfig, include: ["client/app/Counter.tsx"] }),
    );
    const counter = join(shell.cwd, "client/app/Counter.tsx");
    writeFileSync(counter, component("Before"));
    writeFileSync(
      join(shell.cwd, "client/app/main.tsx"),
      `import { createRoot } from "react-dom/client";
     import { Counter } from "./Counter.js";
     createRoot(document.getElementById("root")!).render(<Counter />);`,
    );

    const dev = shell.start(["npm", "run", "dev"]);
    const save = (text) =>
      appendFileSync(join(shell.cwd, "server/main.ts"), `console.log("${text}");`);
    await dev.printed("listening");
    save("Saved during the start");
    const { https, http } = await dev.ready();
    await dev.printed("Saved during the start");

    await page.goto(https);
    await page.getByRole("button", { name: "Before 0" }).click();
    writeFileSync(counter, component("After"));
    await expect(page.getByRole("button")).toHaveText("After 1");

    save("Saved later");
    await dev.printed("Saved later");

    await test.step("a type error shows in the terminal and on the page, until it is mended", async () => {
      writeFileSync(counter, component('{count === "sayd"}'));
      await dev.printed("have no overlap");
      await expect(page.locator("vite-error-overlay")).toContainText("have no overlap");
      writeFileSync(counter, component("Mended"));
      await dev.printed("No errors");
      await expect(page.locator("vite-error-overlay")).toBeHidden();
    });

    await test.step("npm run script gives a worker the cluster's Redis", async () => {
      writeFileSync(join(shell.cwd, "server/app/announce.ts"), WORKER);
      const script = ["npm", "run", "-s", "script", "--", "server/app/announce.ts", "Hello"];
      expect(await shell.run(script)).toBe(http);
      const token = await shell.run(["npm", "run", "-s", "token", "--", "otter"]);
      const history = () => new Site(http, {}).request("/api/history?topic=all", { token });
      await expect
        .poll(history)
        .toMatchObject({ body: { messages: [{ data: { text: "Hello" } }] } });
    });

    await test.step("tail prints the last messages, and follows", async () => {
      const tail = shell.start(["npm", "run", "tail", "--", "all"]);
      await tail.printed('notice from the server {"text":"Hello"}');
      await shell.run(["npm", "run", "-s", "script", "--", "server/app/announce.ts", "Again"]);
      await tail.printed('{"text":"Again"}');
      await dev.printed('subscribed user="tail"');
      const token = await shell.run(["npm", "run", "-s", "token", "--", "otter"]);
      const wrong = ["npm", "run", "-s", "tail", "--", "rom:1", "--url", http];
      await shell.start(wrong, { KIT_TOKEN: token }).printed("is not declared");
    });
    expect(dev.output).not.toContain("Connection refused");
  },
);
