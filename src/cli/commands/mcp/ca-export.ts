import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import type { Command } from "commander";
import { readSmallFile } from "../../../client/small-files.ts";
import { SetupError } from "../../../lib/errors.ts";
import { createLog } from "../../../lib/log.ts";
import { dataDirectoryOf } from "../../connect/find-server.ts";
import { runningServer } from "../../daemon/local-server.ts";
import { addExamples } from "../../flags.ts";
import { CommandFailure } from "../../output/exit.ts";
import { stderr, stdout, write } from "../../output/output.ts";

async function authorityInBundle(path: string): Promise<string> {
  const { certificatesPem, readCertificates } = await import("../../../access/tls/bundle.ts");
  const certificates = readCertificates(path, readSmallFile(path));
  const authorities = certificates.filter((one) => one.ca || one.subject === one.issuer);
  if (authorities.length > 0) return certificatesPem(authorities);
  throw new CommandFailure(`${path} holds no authority's certificate; get that from whoever issued it`);
}

/**
 * The data directory's own CA certificate. It is created if need be, so that clients can be set up before the first
 * start.
 */
async function ownAuthority(directory: string): Promise<string> {
  const { authorityCertificatePath, openAuthority } = await import("../../../access/tls/authority.ts");
  const path = authorityCertificatePath(directory);
  if (!existsSync(path) && runningServer(directory)?.mcp)
    throw new CommandFailure("this server uses no authority of its own; if it has a --bundle, give that here too");
  const sharedSecret = process.env.LATCHD_SECRET_KEY?.trim();
  if (sharedSecret && !/^[0-9a-f]{64}$/i.test(sharedSecret))
    throw new SetupError("LATCHD_SECRET_KEY must be 64 hex digits; set it as the server has it");
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const log = createLog({ format: "text", debug: false, write: (line) => write(stderr, line) });
  await openAuthority({ directory, wallMs: Date.now(), log, sharedSecret });
  return readSmallFile(path);
}

export function defineCaExport(command: Command): void {
  addExamples(command, "latchd mcp ca-export --out latchd-ca.pem")
    .option("-b, --bundle <file>", "take it from this PEM file, as given to serve (LATCHD_BUNDLE)")
    .option("-o, --out <file>", "write it here, and not to standard output")
    .option("--data-dir <dir>", "by default ~/.latchd (LATCHD_DATA_DIR)")
    .action(async (flags: { bundle?: string; out?: string; dataDir?: string }) => {
      const bundle = flags.bundle ?? (process.env.LATCHD_BUNDLE || process.env.LOCKD_MCP_BUNDLE);
      const pem = await (bundle ? authorityInBundle(bundle) : ownAuthority(dataDirectoryOf(flags)));
      const { out = "-" } = flags;
      if (out === "-") return write(stdout, pem);
      if (
        existsSync(out) &&
        (
          await Bun.file(out)
            .slice(0, 1 << 20)
            .text()
        ).includes("PRIVATE KEY")
      )
        throw new SetupError(`--out: ${out} holds a private key, which would be lost; name another file`);
      writeFileSync(out, pem);
    });
}
