// The keeper of an editor: one process that renews the sessions of all its conversations, and closes them when it is gone.

import { linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Client } from "../../client/client.ts";
import { connect } from "../connect/connect.ts";
import type { ServerFlags } from "../flags.ts";
import { editorDirectory, namesIn, processKey, recordsIn } from "./editor-sessions.ts";
import { spawnKeeper } from "./keeper.ts";
import { identifyProcess, isStillRunning, type ProcessIdentity } from "./processes.ts";

const pollMs = 500;
const renewalMs = 4000;
const closeRetryMs = 3000;

/**
 * Follows the chain of keepers' files, in which each successor's is named after the keeper that died. Gives the name of
 * the next file, or nothing if a keeper runs. Creating a file is atomic, so of several hooks only one adds a keeper.
 */
function vacancyIn(directory: string): string | undefined {
  for (let path = join(directory, "keeper"); ; ) {
    let keeper: ProcessIdentity;
    try {
      keeper = JSON.parse(readFileSync(path, "utf8"));
    } catch {
      return path;
    }
    if (isStillRunning(keeper)) return undefined;
    path = join(directory, `keeper-after-${processKey(keeper)}`);
  }
}

function register(directory: string, pid: number): boolean {
  const [vacancy, keeper, draft] = [vacancyIn(directory), identifyProcess(pid), join(directory, `draft-${pid}`)];
  if (!vacancy || !keeper) return false;
  try {
    writeFileSync(draft, JSON.stringify(keeper));
    linkSync(draft, vacancy);
    return true;
  } catch {
    return false;
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Call it after saving a record, so that a keeper that is just leaving sees the record, or is seen to have left. */
export function ensureEditorKeeper(flags: ServerFlags, editor: ProcessIdentity): void {
  const directory = editorDirectory(flags, editor);
  if (!vacancyIn(directory)) return;
  const keeper = spawnKeeper(flags, ["keep-editor", String(editor.pid), editor.startTime]);
  if (!register(directory, keeper.pid)) keeper.kill("SIGKILL");
}

/** Removes the records of editors that died together with their keepers, as at a power cut. */
function sweep(top: string): void {
  for (const key of namesIn(top)) {
    const pid = Number.parseInt(key, 10);
    const running = pid > 0 ? identifyProcess(pid) : undefined;
    const isGone = pid > 0 && (!running || processKey(running) !== key);
    if (isGone && vacancyIn(join(top, key))) rmSync(join(top, key), { recursive: true, force: true });
  }
}

/** The keeper's own work. Resolves when the editor has gone and its sessions are closed, or when it has none left. */
export async function keepEditor(flags: ServerFlags, editor: ProcessIdentity): Promise<void> {
  const directory = editorDirectory(flags, editor);
  sweep(join(directory, ".."));
  const ended = new Set<string>();
  const openIds = (): string[] =>
    recordsIn(directory).flatMap(({ sessionId }) => (ended.has(sessionId) ? [] : sessionId));
  let client: Client | undefined;
  const reach = async (): Promise<Client> => {
    client ??= await connect({ ...flags, quiet: true });
    return client;
  };
  const renew = async (session_ids: string[]): Promise<void> => {
    const options = { signal: AbortSignal.timeout(renewalMs), retryMs: renewalMs };
    const result = await (await reach()).call("session_keepalive_batch", { session_ids }, options);
    for (const position of result.ended) ended.add(session_ids[position] as string);
  };
  for (let dueMs = 0; isStillRunning(editor); await Bun.sleep(pollMs)) {
    const ids = openIds();
    if (ids.length === 0) {
      for (const name of namesIn(directory))
        if (name.startsWith("keeper")) rmSync(join(directory, name), { force: true });
      if (openIds().length === 0 || !register(directory, process.pid)) return;
    } else if (performance.now() >= dueMs) {
      dueMs = performance.now() + renewalMs;
      // An outage never ends a session: the server that comes back gives it its whole TTL.
      renew(ids).catch(() => {});
    }
  }
  const ids = openIds();
  rmSync(directory, { recursive: true, force: true });
  const options = { retryMs: closeRetryMs, signal: AbortSignal.timeout(closeRetryMs) };
  await Promise.allSettled(
    ids.map(async (session_id) => (await reach()).call("session_close", { session_id }, options)),
  );
}
