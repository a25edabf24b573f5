import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "../support/index.js";
import { test } from "./shell.js";

function component(text) {
  return `import { useState } from "react";
export function Counter() {
  const [count, setCount] = useState(0);
  return <button onClick={() => setCount(count + 1)}>${text} {count}</button>;
}`;
}

test("npm run dev hot-reloads React through nginx, and restarts nodes on a save", async ({
  shell,
  page,
}) => {
  test.setTimeout(180_000);
  await shell.clone();
  shell.borrowDependencies();
  const counter = join(shell.cwd, "client/app/Counter.tsx");
  writeFileSync(counter, component("Before"));
  writeFileSync(
    join(shell.cwd, "client/app/main.tsx"),
    `import { createRoot } from "react-dom/client";
     import { Counter } from "./Counter.js";
     createRoot(document.getElementById("root")).render(<Counter />);`,
  );

  const dev = shell.start(["npm", "run", "dev"]);
  const { https } = await dev.ready();
  await page.goto(https);
  await page.getByRole("button", { name: "Before 0" }).click();
  writeFileSync(counter, component("After"));
  await expect(page.getByRole("button")).toHaveText("After 1");

  appendFileSync(join(shell.cwd, "server/main.ts"), 'console.log("The new code runs");');
  await expect.poll(() => dev.output, { timeout: 60_000 }).toContain("The new code runs");
  await expect
    .poll(async () => (await page.request.get(`${https}/api/auth/options`)).status())
    .toBe(200);
});
