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

function isLeftOut(field: Schema, value: unknown): boolean {
  if (value === undefined || value === null) return true;
  return (!value || (Array.isArray(value) && value.length === 0)) && traitsOf(field).omitsEmpty === true;
}

/** A result with only the fields that its schema declares, in the schema's order. */
export function shapeResult(schema: Schema, value: unknown): unknown {
  const { items, required } = schema;
  if (items && Array.isArray(value))
    return closedMembers(items) ? value.map((item) => shapeResult(items, item)) : value;
  const properties = closedMembers(schema);
  if (!properties || !isRecord(value)) return value;
  const result: Record<string, unknown> = {};
  for (const name in properties) {
    const member = value[name];
    const field = properties[name] as Schema;
    if (!isLeftOut(field, member) || required?.includes(name)) result[name] = shapeResult(field, member);
  }
  return result;
}
