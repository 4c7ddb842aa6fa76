/** A broken invariant: a bug in the program, never a caller's mistake. */
export class InvariantViolation extends Error {
  override readonly name = "InvariantViolation";
}

type ViolationHandler = (violation: InvariantViolation) => void;

/** The default handler raises an uncaught exception, which no `catch` around the assertion can reach. */
let handler: ViolationHandler = (violation) =>
  queueMicrotask(() => {
    throw violation;
  });

/** Sets what a violation does before it is thrown; the server logs it and exits. Returns the previous handler. */
export function onInvariantViolation(next: ViolationHandler): ViolationHandler {
  const previous = handler;
  handler = next;
  return previous;
}

/**
 * Checks an invariant, in production too. `invariant` says what must be true; pass a string literal, so that a check
 * that holds allocates nothing and no secret reaches the log. Never use it on input.
 */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) fail(invariant);
}

/** Apart from `assert`, to keep that small enough to be inlined. */
function fail(invariant: string): never {
  const violation = new InvariantViolation(invariant);
  handler(violation);
  throw violation;
}
