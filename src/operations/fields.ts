import Type, {
  type TInteger,
  type TObject,
  type TOptional,
  type TProperties,
  type TString,
  type TUnsafe,
} from "typebox";
import { limits } from "../config/limits.ts";
import { LatchdError } from "../protocol/errors.ts";
import { checkKey, checkTxnId } from "../protocol/names.ts";
import type { Call } from "./operation.ts";
import { withTraits } from "./traits.ts";

export const optional = Type.Optional;

/** An object that has these members and no others. */
export function strictObject<Properties extends TProperties>(properties: Properties): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false });
}

/** A string that must not be blank. It is trimmed. */
export function text(description: string, maxLength = 4096): TString {
  return Type.String({ description, minLength: 1, maxLength });
}

export function integer(description: string, bounds: { minimum?: number; maximum?: number } = {}): TInteger {
  return Type.Integer({ description, ...bounds });
}

export function flag(description: string): TOptional<Type.TBoolean> {
  return optional(Type.Boolean({ description }));
}

/** An enum of lower-case strings, which callers may give in any case. */
export function choice<const Value extends string>(description: string, values: readonly Value[]): TUnsafe<Value> {
  return Type.Unsafe<Value>({ type: "string", description, enum: values });
}

/** The namespace that the dispatcher authorises the call in. */
export function namespaceField(description: string): TOptional<TString> {
  return withTraits({ role: "namespace" }, optional(text(description)));
}

export function keyField(description: string): TString {
  return withTraits({ check: checkKey }, text(description, 65_536));
}

export function txnIdField(description: string): TOptional<TString> {
  return withTraits({ check: checkTxnId }, optional(text(description)));
}

/** How long the call may block. A client that retries counts it down. */
export function waitField(description: string): TOptional<TInteger> {
  return withTraits({ role: "waitSeconds" }, optional(integer(description)));
}

/** A JSON object whose members the caller chooses. */
export function freeObject(description: string): TUnsafe<Record<string, unknown>> {
  return withTraits({ reading: "freeObject" }, Type.Unsafe<Record<string, unknown>>({ type: "object", description }));
}

/** Inputs that many operations share. */
export const fields = {
  namespace: namespaceField("Leave out to use your default."),
  key: keyField("Any name, such as notes/42. Case matters."),
  lease_id: text("From lock_acquire."),
  txn_id: txnIdField("Leases and deliveries that share it commit together."),
  fencing_token: optional(integer("If given, it must be the lease's.", { minimum: 1 })),
  owner: optional(text("A label that tells others who you are.", limits.labelCharacters)),
  ttl_seconds: optional(
    integer("How long the lease lasts unless renewed. Default 30.", { maximum: limits.leaseTtlSeconds }),
  ),
  block_seconds: waitField("How long to wait; over MCP, 50 at most. Default 0; -2 is no limit."),
  request_id: withTraits(
    { role: "requestId" },
    optional(text("Your own unique id; a retry with it has the effect once.", limits.labelCharacters)),
  ),
};

/** `value` if it is above zero, else `fallback`. */
export function positiveOr(value: number | undefined, fallback: number): number {
  return value !== undefined && value > 0 ? value : fallback;
}

export function waitMsOf(blockSeconds: number | undefined, call: Call): number {
  const askedMs =
    blockSeconds !== undefined && blockSeconds < -1 ? Number.POSITIVE_INFINITY : positiveOr(blockSeconds, 0) * 1000;
  return Math.min(askedMs, call.longestWaitMs ?? askedMs);
}

/** The owner label as given, or else one derived from the principal. */
export function ownerOf(owner: string | undefined, { principal }: Call): string {
  return owner ?? (principal.clientId ? `mcp-${principal.clientId}` : (principal.agentId ?? "mcp-worker"));
}

export function invalidArgument(field: string, problem: string): LatchdError {
  return new LatchdError("invalid_argument", `${field}: ${problem}`);
}
