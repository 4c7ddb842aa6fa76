/**
 * How a claim uses a resource, as a set of flags. Two modes get along exactly when they have a flag in common, so
 * `exclusive`, which has none, gets along with nothing.
 */
export type LockMode = number;

export const exclusive: LockMode = 0;
/** Readers do not exclude each other. */
export const shared: LockMode = 1;
/** The claim is on something below this directory, where two such claims will meet if they overlap. */
export const below: LockMode = 2;
/** The claim belongs to a project, in whose own tree two such claims will meet if they overlap. */
export const inProject: LockMode = 4;
/** One of a semaphore's slots. These exclude each other only by their number. */
export const slot: LockMode = 8;
/** The path is an alias, which two different files may have in common. It meets only paths that are not. */
export const aliased: LockMode = 16;

export function conflict(one: LockMode, other: LockMode): boolean {
  return (one & other) === 0;
}
