import { call, callWithRetries } from "./network.ts";

const ttlMs = 20_000;
const [worktrees, paths] = [
  ["host:/one", "host:/two"],
  ["edited/x", "edited/y"],
];

/** Counts the claim as sure until `untilMs`. An explicit claim has no worktree, and covers every path. */
function hold({ world, memory }, claim) {
  memory.editors ??= new Set();
  for (const other of memory.editors) {
    const overlaps =
      !claim.worktree || !other.worktree || (claim.worktree === other.worktree && claim.path === other.path);
    if (overlaps && Math.min(claim.untilMs, other.untilMs) > world.nowMs)
      world.fail(`exclusion: ${JSON.stringify(claim)} and ${JSON.stringify(other)} hold at once`);
  }
  memory.editors.add(claim);
}

/**
 * One turn of a coding agent, which reads a file and replaces it whole, or else claims the directory. No two may be
 * sure of one file at once, and no write may be let through that was made from a stale copy.
 */
export async function editByHook(scenario) {
  const { world, memory, newId } = scenario;
  const { random } = world;
  const base = { session_key: newId(), ttl_seconds: ttlMs / 1000 };
  const hook = (event, more) =>
    callWithRetries(world, "session_hook", { ...base, event, request_id: newId(), ...more });
  const { session_id } = await hook("prompt");
  if (!session_id) return;
  const file = { worktree: random.pick(worktrees), path: random.pick(paths) };
  const name = `${file.worktree}/${file.path}`;
  memory.fileVersions ??= {};
  const read = memory.fileVersions[name];
  await world.sleep(300);

  const untilMs = world.nowMs + ttlMs;
  let claim = null;
  if (random.chance(0.2)) {
    const input = { paths: ["edited"], project: "shop", session_id, block_seconds: 2, request_id: newId() };
    if (!(await callWithRetries(world, "lock_acquire", input)).error) claim = { untilMs };
  } else {
    const edit = { files: [{ ...file, project: "shop", whole: true }], block_seconds: 2, heard: [] };
    // A hook that is killed before it has passed on its answer. The agent then repeats the edit.
    if (random.chance(0.3)) await call(world, "session_hook", { ...base, ...edit, event: "tool", request_id: newId() });
    const answer = await hook("tool", edit);
    const isStale = answer.refusal?.includes("Read it again");
    if (answer.session_id === session_id && (!answer.refusal || isStale)) claim = { ...file, untilMs };
    if (claim && !isStale && untilMs > world.nowMs) {
      if (memory.fileVersions[name] !== read) world.fail(`writes: an update of ${name} was lost`);
      memory.fileVersions[name] = newId();
      world.count("edits");
    }
  }
  if (claim) hold(scenario, claim);
  await world.sleep(500);
  memory.editors?.delete(claim);
  if (random.chance(0.5)) await hook("turn_end");
  if (random.chance(0.95)) await hook("end");
}
