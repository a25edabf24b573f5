import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ensureCertificate, ensureSecret, withSecret } from "./credentials.js";

function folder() {
  const path = mkdtempSync(join(tmpdir(), "credentials-"));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

test("the secret is made once, for its owner's eyes, and differs between installs", () => {
  const directory = folder();
  const secret = readFileSync(ensureSecret(directory), "utf8");
  expect(readFileSync(ensureSecret(directory), "utf8")).toBe(secret);
  expect(readFileSync(ensureSecret(folder()), "utf8")).not.toBe(secret);
  expect(statSync(ensureSecret(directory)).mode & 0o777).toBe(0o600);
});

test("the user's own secret is used as it is", () => {
  expect(withSecret({ JWT_SECRET: "mine" }, folder())).toEqual({ JWT_SECRET: "mine" });
});

test("the certificate is made once, and again if it is damaged", async () => {
  const directory = folder();
  const first = await ensureCertificate(directory);
  expect(await ensureCertificate(directory)).toEqual(first);
  writeFileSync(join(directory, "key.pem"), "");
  expect((await ensureCertificate(directory)).cert).not.toBe(first.cert);
});

test("the user's certificate is used, unless the key is another's", async () => {
  const [own, other] = [folder(), folder()];
  const certificate = await ensureCertificate(own);
  await ensureCertificate(other);
  const TLS_CERT_FILE = join(own, "cert.pem");
  const use = (keys) =>
    ensureCertificate(folder(), { TLS_CERT_FILE, TLS_KEY_FILE: join(keys, "key.pem") });
  expect(await use(own)).toEqual(certificate);
  await expect(use(other)).rejects.toThrow(/TLS_KEY_FILE.*does not belong/);
});
