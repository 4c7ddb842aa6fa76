import { isRecord } from "../lib/json.ts";
import { closedMembers, type Schema } from "./schema.ts";

/** A result with just the members that its schema declares, in that order, less the optional ones that say nothing. */
export function shapeResult(schema: Schema, value: unknown): unknown {
  const { items, required } = schema;
  if (items && Array.isArray(value))
    return closedMembers(items) ? value.map((item) => shapeResult(items, item)) : value;
  const properties = closedMembers(schema);
  if (!properties || !isRecord(value)) return value;
  const result: Record<string, unknown> = {};
  for (const name in properties) {
    const member = value[name];
    const saysNothing = !member || (Array.isArray(member) && member.length === 0);
    if (!saysNothing || required?.includes(name)) result[name] = shapeResult(properties[name] as Schema, member);
  }
  return result;
}
