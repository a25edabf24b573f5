// The secret and the certificate that are made once, where the user gives none.

import { createPrivateKey, randomBytes, X509Certificate } from "node:crypto";
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Environment } from "../../server/kit/config/environment.js";
import { CliError } from "./error.js";
import { makePrivateFolder } from "./folders.js";

const DAY_MS = 24 * 3600 * 1000;
/** Apple's systems refuse a certificate that lives longer. */
const CERTIFICATE_DAYS = 825;

/** Both in PEM. */
export interface Certificate {
  cert: string;
  key: string;
}

/** The environment with a key for signing tokens: the user's own, or the one in `directory`. */
export function withSecret(environment: Environment, directory: string): Environment {
  if (environment.JWT_SECRET || environment.JWT_SECRET_FILE) return environment;
  return { ...environment, JWT_SECRET_FILE: ensureSecret(directory) };
}

/** Returns the path of the secret's file. */
export function ensureSecret(directory: string): string {
  const path = join(makePrivateFolder(directory), "jwt-secret");
  if (existsSync(path)) return path;
  // A link fails if the name exists, so two commands that race end up with one whole secret.
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, `${randomBytes(32).toString("hex")}\n`, { mode: 0o600 });
  try {
    linkSync(draft, path);
  } catch (error) {
    if (!existsSync(path)) throw error;
  } finally {
    rmSync(draft);
  }
  return path;
}

/** The certificate that the settings name, or a self-signed one for localhost, kept in `directory`. */
export async function ensureCertificate(
  directory: string,
  given: { TLS_CERT_FILE?: string; TLS_KEY_FILE?: string } = {},
): Promise<Certificate> {
  if (given.TLS_CERT_FILE && given.TLS_KEY_FILE) {
    try {
      return readCertificate(given.TLS_CERT_FILE, given.TLS_KEY_FILE);
    } catch (error) {
      throw new CliError(
        `TLS_CERT_FILE and TLS_KEY_FILE cannot be used: ${(error as Error).message}`,
      );
    }
  }

  const certPath = join(makePrivateFolder(directory), "cert.pem");
  const keyPath = join(directory, "key.pem");
  try {
    const kept = readCertificate(certPath, keyPath);
    if (Date.parse(new X509Certificate(kept.cert).validTo) > Date.now() + DAY_MS) return kept;
  } catch {
    // Missing or damaged, and ours to replace.
  }
  const made = await selfSign();
  writeFileSync(keyPath, made.key, { mode: 0o600 });
  writeFileSync(certPath, made.cert);
  return made;
}

function readCertificate(certPath: string, keyPath: string): Certificate {
  const cert = readFileSync(certPath, "utf8");
  const key = readFileSync(keyPath, "utf8");
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    throw new Error("the key does not belong to the certificate.");
  }
  return { cert, key };
}

async function selfSign(): Promise<Certificate> {
  const { generate } = await import("selfsigned");
  const pems = await generate([{ name: "commonName", value: "localhost" }], {
    keyType: "ec",
    algorithm: "sha256",
    notAfterDate: new Date(Date.now() + CERTIFICATE_DAYS * DAY_MS),
    extensions: [
      { name: "basicConstraints", cA: false },
      { name: "extKeyUsage", serverAuth: true },
      {
        name: "subjectAltName",
        altNames: [
          { type: 2, value: "localhost" },
          { type: 7, ip: "127.0.0.1" },
        ],
      },
    ],
  });
  return { cert: pems.cert, key: pems.private };
}
