// lockd is written in Go, where a zero value and a missing one are the same. Released fields keep that behaviour.
// A new field uses `optional`, and keeps its 0, false, "" and [].

import Type, { type TOptional, type TSchema } from "typebox";
import { withTraits } from "../traits.ts";

/** An optional field of a result that is left out when 0, false or empty, as with Go's `omitempty`. */
export function omitEmpty<Field extends TSchema>(field: Field): TOptional<Field> {
  return withTraits({ omitsEmpty: true }, Type.Optional(field)) as TOptional<Field>;
}

/** An optional argument for which 0 means the same as leaving it out. */
export function zeroAsAbsent<Field extends TSchema>(field: Field): TOptional<Field> {
  return withTraits({ zeroIsAbsent: true }, Type.Optional(field)) as TOptional<Field>;
}
