import { renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Settings } from "../../config/settings.ts";
import { note, print, printJson, shellWord } from "../output/output.ts";
import { makeDataDirectory, type Readiness, serverLogPath, startInBackground } from "./background-server.ts";

/** An ephemeral server makes its own directory, so its log starts as a temporary file and is then moved there. */
async function startEphemeral(argv: readonly string[]): Promise<Readiness> {
  const logPath = join(tmpdir(), `latchd-${crypto.randomUUID()}.log`);
  try {
    const ready = await startInBackground(argv, logPath);
    renameSync(logPath, serverLogPath(ready.dataDir));
    return ready;
  } finally {
    rmSync(logPath, { force: true });
  }
}

/** `latchd serve --detach`: returns once the server is ready, having printed what a shell needs to reach it. */
export async function detach(argv: readonly string[], settings: Settings, json: boolean): Promise<number> {
  if (!settings.ephemeral) makeDataDirectory(settings.dataDir);
  const { addresses, dataDir } = await (settings.ephemeral
    ? startEphemeral(argv)
    : startInBackground(argv, serverLogPath(settings.dataDir)));
  note(`serving in the background as pid ${addresses.pid}; its log is ${serverLogPath(dataDir)}`);
  const variables = { LATCHD_SERVER: addresses.http, LATCHD_TCP: addresses.tcp, LATCHD_DATA_DIR: dataDir };
  if (json) printJson({ ...addresses, data_dir: dataDir });
  else for (const [name, value] of Object.entries(variables)) if (value) print(`export ${name}=${shellWord(value)}`);
  return 0;
}
