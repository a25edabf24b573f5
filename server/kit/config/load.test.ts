import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { readEnvironment } from "./environment.js";
import { loadConfig } from "./load.js";

const JWT_SECRET = "0123456789abcdef".repeat(2);
const directory = mkdtempSync(join(tmpdir(), "settings-"));
afterAll(() => rmSync(directory, { recursive: true }));

function fileWith(content) {
  const path = join(directory, "file");
  writeFileSync(path, content);
  return path;
}

const clean = `APP_NAME=shop\nJWT_SECRET=${JWT_SECRET}\nDEMO=true\nHISTORY_SIZE=5\n`;

test.for([
  ["a byte-order mark and CRLF", `\ufeff${clean.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le").swap16()],
  [
    "quotes, export, comments and spaces",
    `# Mine\nexport APP_NAME = "shop"\n JWT_SECRET='${JWT_SECRET}' \nDEMO=YES # on\nHISTORY_SIZE=" 5 "\nHISTORY_BYTES=\n`,
  ],
])("a .env with %s reads like a clean one", ([, content]) => {
  const expected = loadConfig(readEnvironment(fileWith(clean)));
  expect(expected).toMatchObject({ APP_NAME: "shop", DEMO: true, HISTORY_SIZE: 5 });
  expect(loadConfig(readEnvironment(fileWith(content)))).toEqual(expected);
});

test("a .env line that would be cut short or skipped is an error", () => {
  expect(() => readEnvironment(fileWith("JWT_SECRET=abc#def\nPORT 3000\n"))).toThrow(
    /line 1.*quotes.*\n.*line 2 is not a setting/,
  );
});

test("all wrong settings are reported at once, and no secret is shown", () => {
  const load = () =>
    loadConfig({
      PORT: "80a",
      DEMO: "maybe",
      REDIS_URL: "user:hunter2@localhost:6379",
      JWT_SECRET: "hunter2",
      JWT_JWKS_URL: "https://a.example",
    });
  for (const part of [
    'PORT is "80a"',
    'DEMO is "maybe"',
    "REDIS_URL has no scheme",
    "JWT_SECRET is shorter",
    "JWT_ISSUER is required",
  ]) {
    expect(load).toThrow(part);
  }
  expect(load).not.toThrow(/hunter2/);
});

test("a secret is required, and can come from a file", () => {
  expect(() => loadConfig({})).toThrow(/JWT_SECRET is not set/);
  expect(loadConfig({ JWT_SECRET_FILE: fileWith(`${JWT_SECRET}\n`) })).toMatchObject({
    JWT_SECRET,
    DEMO: false,
  });
  expect(() => loadConfig({ JWT_SECRET_FILE: join(directory, "none") })).toThrow(
    /JWT_SECRET_FILE cannot be read/,
  );
});
