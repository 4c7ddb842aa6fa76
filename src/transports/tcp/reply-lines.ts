import { tokenLength, writeToken } from "../../engine/locks/token.ts";
import type { CommandReply, StatusWord } from "../../engine/sessions/connection-commands.ts";
import type { PublishedSignal } from "../../engine/signals/subscriber-group.ts";
import { encodeName } from "../connection/names.ts";

/** A reply to a command, or an error that only the line protocol has. */
export type LineReply = CommandReply | "error" | "error_auth" | "error_draining";

/** Clients compare whole lines, so a failure that has no word of its own is a bare `error`. */
const lines: Record<Extract<LineReply, string> | StatusWord, string> = {
  ok: "ok\n",
  timeout: "timeout\n",
  max_locks: "error_max_locks\n",
  max_waiters: "error_max_waiters\n",
  limit_mismatch: "error_limit_mismatch\n",
  already_enqueued: "error_already_enqueued\n",
  not_enqueued: "error_not_enqueued\n",
  lease_expired: "error_lease_expired\n",
  error_auth: "error_auth\n",
  error_draining: "error_draining\n",
  error: "error\n",
  not_held: "error\n",
  max_subscriptions: "error\n",
  forbidden: "error\n",
  cancelled: "error\n",
  unavailable: "error\n",
  internal: "error\n",
};

export const longestReplyBytes = 64;

function writeAscii(text: string, bytes: Uint8Array, at: number): number {
  for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
  return at + text.length;
}

/** Encodes a reply into `bytes` without allocating, and returns the offset after it. */
export function writeReply(reply: LineReply, bytes: Uint8Array, start: number): number {
  if (typeof reply === "string") return writeAscii(lines[reply], bytes, start);
  let at = writeAscii(typeof reply === "number" ? "ok" : reply.status, bytes, start);
  if (typeof reply === "number") {
    bytes[at++] = 32;
    at = writeAscii(String(reply), bytes, at);
  } else if (reply.status !== "queued") {
    bytes[at++] = 32;
    writeToken(reply.claim, bytes, at);
    at += tokenLength;
    bytes[at++] = 32;
    at = writeAscii(String(reply.ttlSeconds), bytes, at);
  }
  bytes[at] = 10;
  return at + 1;
}

const pushLines = new WeakMap<PublishedSignal, Buffer>();
const [pushStart, space, lineFeed] = [Buffer.from("sig "), Buffer.from(" "), Buffer.from("\n")];

/** The `sig` line of a signal. It is encoded once, however many subscribers the signal has. */
export function pushLine(signal: PublishedSignal): Buffer {
  let line = pushLines.get(signal);
  if (!line) {
    line = Buffer.concat([pushStart, encodeName(signal.channel), space, signal.payload, lineFeed]);
    pushLines.set(signal, line);
  }
  return line;
}
