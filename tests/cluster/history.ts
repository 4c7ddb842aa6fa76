/**
 * Lists the violations in a recorded history. All times are the test's own.
 * A hold is `{ key, fence, askedMs, fromMs, untilMs }`: its holder was sure of the lease from `fromMs` to `untilMs`.
 * A write is `{ key, outcome, isStored }`, where the outcome is "acknowledged", "refused" or "unknown".
 */
export function faultsOf({ holds, writes }) {
  return [...overlaps(holds), ...fallingFences(holds), ...wrongWrites(writes)];
}

function* overlaps(holds) {
  for (const [key, ofKey] of Map.groupBy(holds, (hold) => hold.key)) {
    let latest = null;
    for (const hold of ofKey.filter(({ fromMs, untilMs }) => fromMs < untilMs).sort((a, b) => a.fromMs - b.fromMs)) {
      if (latest && hold.fromMs < latest.untilMs) yield `two holders of ${key}: ${latest.fence} and ${hold.fence}`;
      if (latest && hold.fence <= latest.fence) yield `the fence of ${key} fell from ${latest.fence} to ${hold.fence}`;
      if (!latest || hold.untilMs > latest.untilMs) latest = hold;
    }
  }
}

/** Over all keys: a lock asked for after another was granted has the higher fence. */
function* fallingFences(holds) {
  const granted = holds.toSorted((a, b) => a.fromMs - b.fromMs);
  let seen = 0;
  let highest = 0;
  for (const hold of holds.toSorted((a, b) => a.askedMs - b.askedMs)) {
    for (; granted[seen]?.fromMs < hold.askedMs; seen++) highest = Math.max(highest, granted[seen].fence);
    if (hold.fence <= highest) yield `the fence ${hold.fence} came after ${highest}`;
  }
}

function* wrongWrites(writes) {
  for (const { key, outcome, isStored } of writes) {
    if (outcome === "acknowledged" && !isStored) yield `the acknowledged write of ${key} is lost`;
    if (outcome === "refused" && isStored) yield `the refused write of ${key} was stored`;
  }
}
