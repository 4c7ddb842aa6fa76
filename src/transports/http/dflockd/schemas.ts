import { limits } from "../../../config/limits.ts";

type SchemaMembers = Record<string, object>;

export const text = { type: "string" } as const;
export const integer = { type: "integer" } as const;
const number = { type: "number" };

export function object(required: SchemaMembers, optional: SchemaMembers = {}): object {
  return { type: "object", required: Object.keys(required), properties: { ...required, ...optional } };
}

function seconds(description: string): object {
  return { ...integer, minimum: 0, maximum: limits.connectionSeconds, description };
}

/** The members of the lock and semaphore routes' bodies. */
export const lockMembers = {
  acquire_timeout_s: seconds("How long to wait. 0, the default, does not wait."),
  timeout_s: seconds("How long to wait. 0, the default, gives up the place unless it has been granted."),
  lease_ttl_s: seconds("How long the lease lasts from now. 0 is the server's default."),
  limit: { ...integer, minimum: 1, description: "The semaphore's slots. Everyone must give the same." },
  token: { ...text, description: "As the grant gave it." },
};

export function leaseSchema(statuses: string[]): object {
  const token = { ...text, description: "32 hex digits, of which the first 16 are the fence." };
  return object({ status: { ...text, enum: statuses } }, { token, lease_ttl_s: integer });
}

function listOf(required: SchemaMembers, optional?: SchemaMembers): object {
  const namespace = { ...text, description: "Only when it is not the caller's default namespace." };
  return { type: "array", items: object(required, { ...optional, namespace }) };
}

export function statsSchema(): object {
  return object({
    connections: integer,
    locks: listOf({ key: text, owner_conn_id: integer, lease_expires_in_s: number, waiters: integer }),
    semaphores: listOf({ key: text, limit: integer, holders: integer, waiters: integer }),
    idle_locks: listOf({ key: text, idle_s: number }),
    idle_semaphores: listOf({ key: text, idle_s: number }),
    signal_channels: listOf({ pattern: text, listeners: integer }, { group: text }),
  });
}
