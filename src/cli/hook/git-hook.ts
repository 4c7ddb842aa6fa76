import { editorLimits } from "../../config/limits/editor.ts";
import { currentSessionId } from "../child/environment.ts";
import { connect } from "../connect/connect.ts";
import { dataDirectoryOf } from "../connect/find-server.ts";
import { recordHeard } from "../editors/heard.ts";
import type { ServerFlags } from "../flags.ts";
import { claimable } from "../paths/request.ts";
import { locateFile } from "../paths/worktrees.ts";
import { worktreeName } from "../sessions/place.ts";
import { dirtyFiles, gitList } from "./files.ts";

const callMs = 5000;

/** git's post-commit hook. The commit has been made, so a failure only leaves the claims until the turn ends. */
export async function reportCommit(flags: ServerFlags): Promise<void> {
  recordHeard(dataDirectoryOf(flags), "git");
  const here = locateFile(process.cwd());
  const client = here && (await connect({ ...flags, quiet: true }).catch(() => undefined));
  if (!here || !client) return;
  const listing = ["diff-tree", "-r", "-z", "--root", "-m", "--no-commit-id", "--name-only", "--no-renames", "HEAD"];
  const [committed = [], dirty] = [gitList(".", ...listing), dirtyFiles(".")];
  // In a submodule, paths are known by the superproject's names.
  const prefix = here.path === "." ? "" : `${here.path}/`;
  const files = [...new Set(committed)].map((path) => ({
    path: claimable(prefix + path),
    dirty: dirty?.has(path.normalize("NFC")),
  }));
  const input = { session_id: await currentSessionId(flags), worktree: worktreeName(here.root) };
  const options = { retryMs: 0, signal: AbortSignal.timeout(callMs) };
  for (let start = 0; start < files.length; start += editorLimits.hookFiles)
    await client.call(
      "session_committed",
      { ...input, files: files.slice(start, start + editorLimits.hookFiles) },
      options,
    );
}
