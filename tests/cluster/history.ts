/**
 * Lists the violations in a recorded history. All times are the test's own.
 * A hold is `{ key, fence, askedMs, fromMs, untilMs }`: its holder was sure of the lease from `fromMs` to `untilMs`.
 * A write is `{ key, outcome, isStored }`, where the outcome is "acknowledged", "refused" or "unknown".
 * The other parts may be left out; each is described at its check.
 */
export function faultsOf({
  holds = [],
  writes = [],
  sends = [],
  sightings = [],
  versions = [],
  deliveries = [],
  appends = [],
  ledger = [],
  passes = [],
  rate,
}) {
  return [
    ...overlaps(holds),
    ...fallingFences(holds),
    ...overtaking(holds, sightings),
    ...wrongWrites([...writes, ...sends]),
    ...staleVersions(versions),
    ...lostAppends(appends, ledger),
    ...repeatedJobs(deliveries),
    ...exceededRate(passes, rate),
  ];
}

/** Pairs each call with the highest `value` of those that were answered before it was made. */
function* withHighestBefore(calls, value) {
  const answered = calls.toSorted((a, b) => a.fromMs - b.fromMs);
  let seen = 0;
  let highest = 0;
  for (const call of calls.toSorted((a, b) => a.askedMs - b.askedMs)) {
    for (; answered[seen]?.fromMs < call.askedMs; seen++) highest = Math.max(highest, value(answered[seen]));
    yield [call, highest];
  }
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
  for (const [{ fence }, highest] of withHighestBefore(holds, (hold) => hold.fence))
    if (fence <= highest) yield `the fence ${fence} came after ${highest}`;
}

/** A sighting `{ owner, atMs }` shows a hold's call in line. Whoever asks for that key later gets a higher fence. */
function* overtaking(holds, sightings) {
  const byOwner = Map.groupBy(sightings, ({ owner }) => owner);
  const seenMs = ({ owner }) => Math.min(Number.MAX_VALUE, ...(byOwner.get(owner) ?? []).map(({ atMs }) => atMs));
  for (const [key, ofKey] of Map.groupBy(holds, (hold) => hold.key)) {
    const waits = ofKey.map((hold) => ({ ...hold, fromMs: seenMs(hold) }));
    for (const [{ fence }, highest] of withHighestBefore(waits, (wait) => wait.fence))
      if (fence < highest) yield `${fence} overtook ${highest} in the line of ${key}`;
  }
}

/** `{ version, isWrite, askedMs, fromMs }` are the calls on one document. None sees less than an earlier one saw. */
function* staleVersions(versions) {
  for (const [{ version, isWrite }, highest] of withHighestBefore(versions, (call) => call.version))
    if (!(version >= highest + Number(isWrite)))
      yield `version ${version} was ${isWrite ? "written" : "read"} after ${highest}`;
}

/** Each holder of the ledger's key appended its fence to what it read. `appends` are those that were acknowledged. */
function* lostAppends(appends, ledger) {
  const stored = new Set(ledger);
  for (const fence of appends) if (!stored.has(fence)) yield `the acknowledged append of ${fence} is lost`;
  for (const [at, fence] of ledger.entries())
    if (fence <= ledger[at - 1]) yield `the ledger has ${fence} after ${ledger[at - 1]}`;
}

/** A delivery is `{ key, askedMs, ackedMs }`, with no `ackedMs` unless its ack was confirmed. */
function* repeatedJobs(deliveries) {
  for (const [key, ofJob] of Map.groupBy(deliveries, (delivery) => delivery.key)) {
    const acks = ofJob.filter(({ ackedMs }) => ackedMs !== undefined);
    if (acks.length > 1 || ofJob.some(({ askedMs }) => askedMs > acks[0]?.ackedMs))
      yield `the job ${key} was delivered after its ack`;
  }
}

/** A pass of the rate was granted between its `askedMs` and `fromMs`. Only those surely within a period count. */
function* exceededRate(passes, rate) {
  const sorted = passes.toSorted((a, b) => a.askedMs - b.askedMs);
  for (const [at, { askedMs }] of sorted.entries()) {
    const endMs = askedMs + rate.per_seconds * 1000;
    let count = 0;
    for (let next = at; sorted[next]?.askedMs < endMs; next++) if (sorted[next].fromMs < endMs) count++;
    if (count > rate.limit) yield `${count} passes of a rate of ${rate.limit} in one period`;
  }
}

/** `events`, if it is given, counts the write's events in the log. */
function* wrongWrites(writes) {
  for (const { key, outcome, isStored, events = Number(isStored) } of writes) {
    if (events !== Number(isStored)) yield `the ${isStored ? "stored" : "absent"} write of ${key} has ${events} events`;
    if (outcome === "acknowledged" && !isStored) yield `the acknowledged write of ${key} is lost`;
    if (outcome === "refused" && isStored) yield `the refused write of ${key} was stored`;
  }
}
