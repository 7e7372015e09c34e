import { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  createSecureContext,
  type SecureVersion,
} from "node:tls";
import type { ConnectionKeywords } from "./connection-keywords.ts";
import { homeFolder } from "./home-folder.ts";

export type Transport = "tls" | "plain";

function sslMode({ sslmode, sslrootcert }: ConnectionKeywords): string {
  if (sslrootcert !== "system") return sslmode ?? "prefer";
  // Anyone can get a certificate from a public authority, so only the host name proves anything.
  if (sslmode && sslmode !== "verify-full") throw new Error("sslrootcert=system needs sslmode=verify-full.");
  return "verify-full";
}

/** The ways to reach a TCP host, in the order in which libpq tries them. */
export function transports(keywords: ConnectionKeywords): Transport[] {
  const mode = sslMode(keywords);
  if (keywords.sslnegotiation === "direct" && ["disable", "allow", "prefer"].includes(mode)) {
    throw new Error("sslnegotiation=direct needs sslmode=require or stricter.");
  }
  if (mode === "disable") return ["plain"];
  if (mode === "allow") return ["plain", "tls"];
  return mode === "prefer" ? ["tls", "plain"] : ["tls"];
}

export const TLS_SETUP_FAILED = "ETLSSETUP";

/** A fault here is on our side, and is no reason to try plain text. */
export async function tlsOptions(keywords: ConnectionKeywords, hostName: string): Promise<ConnectionOptions> {
  try {
    const options = await readTlsOptions(keywords, hostName);
    // Otherwise a file that is not a certificate would show only in the handshake.
    if (options.cert ?? options.ca) createSecureContext(options);
    if (options.ca) new X509Certificate(options.ca as Buffer);
    return options;
  } catch (error) {
    throw Object.assign(new Error(`TLS could not be set up: ${(error as Error).message}`), {
      code: TLS_SETUP_FAILED,
    });
  }
}

async function readTlsOptions(keywords: ConnectionKeywords, hostName: string): Promise<ConnectionOptions> {
  const mode = sslMode(keywords);
  const systemRoots = keywords.sslrootcert === "system";
  const ca = systemRoots ? undefined : await readPem(keywords.sslrootcert, "root.crt");
  if (mode.startsWith("verify") && !ca && !systemRoots) {
    throw new Error(
      `sslmode=${mode} needs a root certificate, and ${keywords.sslrootcert || "~/.postgresql/root.crt"} ` +
        "does not exist. Set sslrootcert to a file, or to system.",
    );
  }
  const cert = await readPem(keywords.sslcert, "postgresql.crt");
  const key = cert && (await readPem(keywords.sslkey, "postgresql.key"));
  if (cert && !key) throw new Error("The client certificate has no private key. Set sslkey to its file.");

  return {
    ca,
    cert,
    key,
    crl: ca && (await readPem(keywords.sslcrl, "root.crl")),
    // libpq checks the chain in every mode once it has a root certificate.
    rejectUnauthorized: systemRoots || ca !== undefined,
    checkServerIdentity: (_, peer) =>
      mode === "verify-full" ? checkServerIdentity(hostName, peer) : undefined,
    servername: isIP(hostName) ? undefined : hostName,
    minVersion: keywords.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: keywords.ssl_max_protocol_version as SecureVersion | undefined,
  };
}

async function readPem(path: string | undefined, defaultName: string): Promise<Buffer | undefined> {
  const home = homeFolder();
  const file = path || (home && join(home, ".postgresql", defaultName));
  try {
    return file ? await readFile(file) : undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // A service user often inherits a HOME that it cannot enter.
    if (code === "ENOENT" || code === "ENOTDIR" || (code === "EACCES" && !path)) return undefined;
    throw error;
  }
}
