import { afterEach, expect, test, vi } from "vitest";
import { findProgram, REDIS } from "./programs.js";

const absent = { ...REDIS, name: "absent", setting: "ABSENT_PATH", commands: ["no-such-program"] };

afterEach(() => vi.unstubAllEnvs());

test("a setting wins over PATH, and a wrong one is named", async () => {
  const shell = { ...absent, commands: ["sh"] };
  expect(await findProgram(shell)).toMatch(/\/sh$/);
  vi.stubEnv("ABSENT_PATH", process.execPath);
  expect(await findProgram(shell)).toBe(process.execPath);
  vi.stubEnv("ABSENT_PATH", import.meta.dirname);
  await expect(findProgram(shell)).rejects.toThrow(/^ABSENT_PATH is .* not a program's path/);
});

test("without apt, the error gives the command that installs the program", async () => {
  vi.stubEnv("PATH", "");
  await expect(findProgram(absent)).rejects.toThrow(
    /absent was not found.*install redis.*docker compose/,
  );
});
