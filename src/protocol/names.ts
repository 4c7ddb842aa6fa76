import { limits } from "../config/limits.ts";
import { quoted } from "../lib/text.ts";
import { type ErrorCode, LatchdError } from "./errors.ts";

function component(name: string, field: string, code: ErrorCode): string {
  if (/^[A-Za-z0-9._-]{1,128}$/.test(name)) return name.toLowerCase();
  throw new LatchdError(code, `${field}: ${quoted(name)} must be 1-128 letters, digits, dots, underscores or hyphens`);
}

/** The namespace in its stored form, which is lower case. */
export function cleanNamespace(name: string): string {
  if (name.startsWith("."))
    throw new LatchdError("invalid_namespace", `namespace: ${quoted(name)} must not begin with a dot`);
  return component(name, "namespace", "invalid_argument");
}

export function cleanQueue(name: string): string {
  return component(name, "queue", "invalid_queue");
}

/** Validates a key. Unlike a namespace or a queue's name, a key is never normalised. */
export function checkKey(key: string): string {
  if (key === "") throw new LatchdError("invalid_argument", "key: must not be blank");
  if (Buffer.byteLength(key) > limits.keyBytes) {
    throw new LatchdError(
      "invalid_key",
      `key: ${quoted(key)} is longer than ${limits.keyBytes} bytes; use a shorter one`,
    );
  }
  if (/\p{Cc}/u.test(key) || !key.isWellFormed()) {
    throw new LatchdError("invalid_key", `key: ${quoted(key)} holds a control character or broken Unicode; remove it`);
  }
  return key;
}

export function checkTxnId(txnId: string): string {
  if (/^[0-9a-v]{20}$/.test(txnId)) return txnId;
  throw new LatchdError(
    "invalid_txn",
    "txn_id: must be 20 characters of 0-9 and a-v; pass the one that an earlier call returned",
  );
}
