const covers = (outer, inner) => outer === "." || inner === outer || inner.startsWith(`${outer}/`);
const overlap = (one, other) =>
  covers(one.toLowerCase(), other.toLowerCase()) || covers(other.toLowerCase(), one.toLowerCase());

/** Whether two targets want the same thing. For semaphores that only makes them share a line. */
export function compete(one, other) {
  if (one.namespace !== other.namespace || one.family !== other.family || (one.shared && other.shared)) return false;
  if (one.family !== "path") return one.names.some((name) => other.names.includes(name));
  if (one.project && other.project && one.project !== other.project) return false;
  return one.names.some((name) => other.names.some((otherName) => overlap(name, otherName)));
}

/** The rules of the lock table, stated as plainly as possible and with no care for speed. */
export class LockModel {
  /** Each is `{ id, target, order, state, keeping }`. */
  claims = [];
  /** For each paused key of the namespace `n`, the least priority that is granted. */
  pauses = new Map();

  get held() {
    return this.claims.filter(({ state }) => state === "held");
  }

  get waiting() {
    return this.claims.filter(({ state }) => state === "waiting").sort((one, other) => one.order - other.order);
  }

  mayHold({ target, order, priority, isAbsent }) {
    const isPaused = (name) => priority < (this.pauses.get(name) ?? priority);
    if (isAbsent || (target.namespace === "n" && target.family !== "path" && target.names.some(isPaused))) return false;
    if (this.waiting.some((other) => other.order < order && compete(other.target, target))) return false;
    const rivals = this.held.filter((other) => compete(other.target, target));
    if (target.family !== "semaphore") return rivals.length === 0;
    return target.names.every(
      (name) => rivals.filter((other) => other.target.names.includes(name)).length < target.limit,
    );
  }

  add(claim) {
    this.claims.push({ ...claim, state: "waiting" });
    this.promote();
  }

  remove(...ids) {
    this.claims = this.claims.filter(({ id }) => !ids.includes(id));
    this.promote();
  }

  promote() {
    for (const claim of this.waiting) if (this.mayHold(claim)) claim.state = "held";
  }

  /** Plays the future out: every holder releases, unless a waiter keeps it. */
  waitsForEver(id) {
    const future = new LockModel();
    future.claims = this.claims.map((claim) => ({ ...claim, isAbsent: false }));
    future.promote();
    for (;;) {
      const free = future.held.find((holder) => !future.waiting.some(({ keeping }) => keeping.includes(holder.id)));
      if (!free) return future.waiting.some((claim) => claim.id === id);
      future.remove(free.id);
    }
  }
}
