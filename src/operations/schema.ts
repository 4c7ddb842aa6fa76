import { isRecord } from "../lib/json.ts";
import { traitsOf } from "./traits.ts";
/** The subset of JSON Schema that operations use. */
export interface Schema {
  readonly type?: string;
  readonly enum?: readonly string[];
  readonly items?: Schema;
  readonly maxItems?: number;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: unknown;
}

/** The fields of a `strictObject`. Undefined for any other schema, such as an object whose members the user chooses. */
export function closedMembers(schema: Schema): Schema["properties"] {
  return schema.additionalProperties === false ? schema.properties : undefined;
}

type Shaper = (value: unknown) => unknown;

/** Made once for each schema, since every result passes here. Undefined where a value is passed on as it is. */
const shapers = new Map<Schema, Shaper | undefined>();

function isEmpty(value: unknown): boolean {
  return !value || (Array.isArray(value) && value.length === 0);
}

function makeShaper(schema: Schema): Shaper | undefined {
  const { items, required } = schema;
  const shapeItem = items && closedMembers(items) && makeShaper(items);
  if (shapeItem) return (value) => (Array.isArray(value) ? value.map(shapeItem) : value);
  const properties = closedMembers(schema);
  if (!properties) return undefined;
  const members = Object.entries(properties).map(([name, field]) => ({
    name,
    isRequired: required?.includes(name) ?? false,
    omitsEmpty: traitsOf(field).omitsEmpty ?? false,
    shape: makeShaper(field),
  }));
  return (value) => {
    if (!isRecord(value)) return value;
    const result: Record<string, unknown> = {};
    for (const { name, isRequired, omitsEmpty, shape } of members) {
      const member = value[name];
      const isLeftOut = member === undefined || member === null || (omitsEmpty && isEmpty(member));
      if (isRequired || !isLeftOut) result[name] = shape ? shape(member) : member;
    }
    return result;
  };
}

/** A result with only the fields that its schema declares, in the schema's order. */
export function shapeResult(schema: Schema, value: unknown): unknown {
  if (!shapers.has(schema)) shapers.set(schema, makeShaper(schema));
  return shapers.get(schema)?.(value) ?? value;
}
