// The manual's samples that are not TypeScript, run as they are printed.

import { execFile } from "node:child_process";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { Child } from "../../cli/launcher/child.js";
import { samplesOf } from "../support/samples.js";
import { ROOT } from "../../cli/launcher/folders.js";
import { findProgram } from "../../cli/launcher/programs.js";
import { expect, test } from "../../testing/index.js";

const [PYTHON, CURL] = ["python3", "curl"].map((name) => ({
  name,
  setting: `${name.toUpperCase()}_PATH`,
  commands: [name],
  packages: [name],
  binary: `usr/bin/${name}`,
  install: `your system's package of ${name}`,
}));

test("the plain client resumes after its node dies, and gets what Python published", async ({
  cluster,
}) => {
  const [[{ code: client }], [{ code: backend }]] = [/^js$/, /^python$/].map((language) =>
    samplesOf("docs/languages.md", language),
  );
  const env = { ...cluster.env, URL: cluster.httpUrl, TOKEN: await cluster.token("otter") };
  const reader = new Child("client", [process.execPath, "--input-type=module", "-e", client], {
    cwd: ROOT,
    env,
  });
  try {
    await reader.line((line) => line.startsWith("Subscribed"));
    reader.signal("SIGSTOP");
    await promisify(execFile)(await findProgram(PYTHON), ["-c", backend], { env });
    const { body } = await cluster.request("/api/users/otter/connections", { token: env.TOKEN });
    await cluster.kill(body.connections[0].node);
    await cluster.publish("room:lobby", "chat", { text: "Meanwhile" });
    reader.signal("SIGCONT");
    await expect
      .poll(() => reader.lines.filter((line) => !line.startsWith("Subscribed")))
      .toEqual(["user:otter 1 Paid", "room:lobby 1 Meanwhile"]);
  } finally {
    await reader.stop("SIGKILL");
  }
});

// Debian's own Python, whatever else is on PATH, with the packages beside it.
const PYTHON_SOCKETIO = {
  name: "python-socketio",
  setting: "PYTHON_SOCKETIO_PATH",
  commands: [],
  packages: [
    "python3-minimal",
    "^python3\\.[0-9]+-minimal$",
    "python3-socketio",
    "python3-aiohttp",
  ],
  binary: "usr/bin/python3",
  install: "pip install python-socketio aiohttp",
};

for (const TRANSPORT of ["polling", "websocket"]) {
  test(
    `the Python reader keeps order through a drain and a kill, by ${TRANSPORT}`,
    { tag: "@slow" },
    async ({ startCluster }) => {
      test.setTimeout(180_000);
      const python = await findProgram(PYTHON_SOCKETIO);
      const PYTHONPATH = join(dirname(python), "usr/lib/python3/dist-packages");
      const cluster = await startCluster({ nodes: 3 });
      const env = {
        URL: cluster.httpUrl,
        TOKEN: await cluster.token("otter"),
        TRANSPORT,
        PYTHONPATH,
      };
      const { code } = samplesOf("docs/languages.md", /^python$/)[1];
      const reader = new Child("reader", [python, "-u", "-c", code], {
        env: { PATH: process.env.PATH, ...env },
      });
      const heard = () => reader.lines.filter((line) => line.startsWith("room:"));
      const sent = [];
      try {
        await reader.line((line) => line.startsWith("Subscribed"));
        for (const end of ["stop", "kill"]) {
          const { body } = await cluster.request("/api/users/otter/connections", {
            token: env.TOKEN,
          });
          await cluster[end](body.connections.at(-1).node);
          for (let count = 0; count < 20; count++) {
            const { seq } = await cluster.publish("room:lobby", "chat", { text: end });
            sent.push(`room:lobby ${seq} ${end}`);
          }
          await expect.poll(heard).toEqual(sent);
        }
      } finally {
        await reader.stop("SIGKILL");
      }
    },
  );
}

test("the README's curl appears in the page", async ({ cluster, visit }) => {
  const page = await visit({ site: cluster, as: { username: "admin", password: "demo" } });
  await expect(page.getByText("Connected", { exact: true })).toBeVisible();
  const { code } = samplesOf("README.md", /^sh$/).find(({ code }) => code.startsWith("curl"));
  await promisify(execFile)(
    "/bin/sh",
    ["-c", code.replace("http://localhost:8080", cluster.httpUrl)],
    {
      env: {
        ...process.env,
        ...cluster.env,
        PATH: `${dirname(await findProgram(CURL))}:${process.env.PATH}`,
      },
    },
  );
  await expect(page.getByText("Hello from curl")).toBeVisible();
});
