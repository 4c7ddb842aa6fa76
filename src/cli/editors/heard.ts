import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { EditorName } from "./hook-event.ts";

type HookSource = EditorName | "git";

/** A busy hook writes no more often than this. */
const refreshMs = 60_000;

/** When this editor's hook last ran, to within a minute. */
export function lastHeardMs(dataDir: string, source: HookSource): number | undefined {
  try {
    return statSync(join(dataDir, "hooks_heard", source), { throwIfNoEntry: false })?.mtimeMs;
  } catch {
    return undefined;
  }
}

/** Notes that a hook ran, for `latchd doctor`. */
export function recordHeard(dataDir: string, source: HookSource): void {
  if (Date.now() - (lastHeardMs(dataDir, source) ?? 0) < refreshMs) return;
  try {
    mkdirSync(join(dataDir, "hooks_heard"), { recursive: true, mode: 0o700 });
    writeFileSync(join(dataDir, "hooks_heard", source), "\n", { mode: 0o600 });
  } catch {
    // A read-only data directory, as in an editor's sandbox, must not stop an edit.
  }
}
