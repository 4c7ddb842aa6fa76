/** The little of JSON Schema that operations use. */
export interface Schema {
  readonly type?: string;
  readonly enum?: readonly string[];
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: unknown;
}

/** An object with a fixed set of members, as opposed to a user's own. */
export function closedMembers(schema: Schema): Schema["properties"] {
  return schema.additionalProperties === false ? schema.properties : undefined;
}
