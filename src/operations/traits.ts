// What generic code must know about a field, beyond its JSON Schema. It asks for these traits, never for a field's name.

export interface FieldTraits {
  /** What the field means to the dispatcher, the client and the bridge. Only for the top level of an input. */
  readonly role?: "namespace" | "requestId" | "waitSeconds" | "paths";
  /** For the role `namespace`: it only confirms what another field implies, so a client must not fill in its default. */
  readonly onlyConfirms?: true;
  /**
   * How an argument is read. By default a string is trimmed, and parsed if the schema wants another type.
   * - `verbatim`: exactly as given, even when blank.
   * - `sourceText`: not trimmed; unquoted JSON stands for its own source text.
   * - `digits`: a number stands for its digits.
   * - `freeObject`: the caller's own JSON object, refused if parsing would round one of its numbers.
   * - `arguments`: another operation's arguments, which may hold source texts and free objects.
   */
  readonly reading?: "verbatim" | "sourceText" | "digits" | "freeObject" | "arguments";
  /** For an object: a string that is not JSON stands for the object with only this member. */
  readonly shorthandFor?: string;
  /** An empty argument is a value. By default it counts as left out. */
  readonly keepsEmpty?: true;
  /** An argument of 0 counts as left out. */
  readonly zeroIsAbsent?: true;
  /** Throws if a top-level string argument is not valid. Runs after authorisation. */
  readonly check?: (value: string) => unknown;
  /** A result leaves the field out when it is 0, false or empty. */
  readonly omitsEmpty?: true;
}

/** Not enumerable, like TypeBox's own `~kind`, so it survives TypeBox's copies but stays out of published schemas. */
const traitsKey = "~traits";
const noTraits: FieldTraits = {};

export function traitsOf(schema: object): FieldTraits {
  return (schema as { [traitsKey]?: FieldTraits })[traitsKey] ?? noTraits;
}

/** A copy of `schema` with these traits added. */
export function withTraits<Field extends object>(traits: FieldTraits, schema: Field): Field {
  const value = { ...traitsOf(schema), ...traits };
  const descriptors = { ...Object.getOwnPropertyDescriptors(schema), [traitsKey]: { value, configurable: true } };
  return Object.defineProperties({}, descriptors) as Field;
}

/** The name of the input's field that has this role, if one does. */
export function fieldWithRole(
  input: { properties: Record<string, object> },
  role: FieldTraits["role"],
): string | undefined {
  return Object.entries(input.properties).find(([, field]) => traitsOf(field).role === role)?.[0];
}
