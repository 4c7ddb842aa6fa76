import type { Client } from "../../client/client.ts";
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

/** Tells the server of committed files, given as git names them in the repository whose top is `top`. */
export async function reportFiles(
  client: Client,
  session_id: string | undefined,
  top: string,
  committed: readonly string[],
): Promise<void> {
  const here = locateFile(top);
  if (!here) return;
  const dirty = dirtyFiles(top);
  // In a submodule, paths are known by the superproject's names.
  const prefix = here.path === "." ? "" : `${here.path}/`;
  const all = [...new Set(committed)].map((path) => ({
    path: claimable(prefix + path),
    dirty: dirty?.has(path.normalize("NFC")),
  }));
  const options = { retryMs: 0, signal: AbortSignal.timeout(callMs) };
  for (let start = 0; start < all.length; start += editorLimits.hookFiles) {
    const files = all.slice(start, start + editorLimits.hookFiles);
    await client.call("session_committed", { session_id, worktree: worktreeName(here.root), files }, options);
  }
}

/** git's post-commit hook. The commit has been made, so a failure only leaves the claims until the turn ends. */
export async function reportCommit(flags: ServerFlags): Promise<void> {
  recordHeard(dataDirectoryOf(flags), "git");
  const client = await connect({ ...flags, quiet: true }).catch(() => undefined);
  if (!client) return;
  const listing = ["diff-tree", "-r", "-z", "--root", "-m", "--no-commit-id", "--name-only", "--no-renames", "HEAD"];
  await reportFiles(client, await currentSessionId(flags), process.cwd(), gitList(".", ...listing) ?? []);
}
