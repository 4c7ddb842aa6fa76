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
import type { Call } from "./operation.ts";

export const optional = Type.Optional;

/** An object that has these members and no others. */
export function strictObject<Properties extends TProperties>(properties: Properties): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false });
}

/** A string that must not be blank. Strings are trimmed, except in a member whose name ends in `_text`. */
export function text(description: string, maxLength = 4096): TString {
  return Type.String({ description, minLength: 1, maxLength });
}

export function integer(description: string, bounds: { minimum?: number; maximum?: number } = {}): TInteger {
  return Type.Integer({ description, ...bounds });
}

export function flag(description: string): TOptional<Type.TBoolean> {
  return optional(Type.Boolean({ description }));
}

/** One of some lower-case words, given in any case. */
export function choice<const Word extends string>(description: string, words: readonly Word[]): TUnsafe<Word> {
  return Type.Unsafe<Word>({ type: "string", description, enum: words });
}

/** Inputs that many operations share. The dispatcher checks `namespace`, `key` and `txn_id` wherever they appear. */
export const fields = {
  namespace: optional(text("Leave out to use your default.")),
  key: text("Any name, such as notes/42. Case matters.", 65_536),
  lease_id: text("From lock_acquire."),
  txn_id: optional(text("Leases and deliveries that share it commit together.")),
  fencing_token: optional(integer("If given, it must be the lease's.", { minimum: 1 })),
  owner: optional(text("A label that tells others who you are.", limits.labelCharacters)),
  ttl_seconds: optional(
    integer("How long the lease lasts unless renewed. Default 30.", { maximum: limits.leaseTtlSeconds }),
  ),
  block_seconds: optional(integer("How long to wait; over MCP, 50 at most. Default 0; -2 is no limit.")),
  request_id: optional(text("Your own unique id; a retry with it has the effect once.", limits.labelCharacters)),
};

/** Zero and below stand for the default. */
export function positiveOr(value: number | undefined, fallback: number): number {
  return value !== undefined && value > 0 ? value : fallback;
}

export function waitMsOf(blockSeconds: number | undefined, call: Call): number {
  const askedMs =
    blockSeconds !== undefined && blockSeconds < -1 ? Number.POSITIVE_INFINITY : positiveOr(blockSeconds, 0) * 1000;
  return Math.min(askedMs, call.longestWaitMs ?? askedMs);
}

/** The label of a caller that gave none. */
export function ownerOf(owner: string | undefined, { principal }: Call): string {
  return owner ?? (principal.clientId ? `mcp-${principal.clientId}` : (principal.agentId ?? "mcp-worker"));
}

export function invalidArgument(field: string, problem: string): LatchdError {
  return new LatchdError("invalid_argument", `${field}: ${problem}`);
}
