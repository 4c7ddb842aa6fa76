// The thread that owns the database, so that no read or sync holds up the one that serves locks.
import { messageOf, SetupError, systemCodeOf } from "../../lib/errors.ts";
import { openCalls, type SqliteReply, type SqliteRequest } from "./calls.ts";
import { isDiskFull, refusal } from "./failures.ts";

declare const self: Worker;

let calls: ReturnType<typeof openCalls>;

function remedyFor(error: unknown): string {
  if (isDiskFull(error)) return "free some disk space";
  if (/NOTADB|CORRUPT/.test(systemCodeOf(error) ?? "")) return "move it away and restore a backup";
  return "check its owner and permissions";
}

function open(path: string): SqliteReply {
  try {
    calls = openCalls(path);
    return [null, undefined];
  } catch (error) {
    if (error instanceof SetupError) return ["setup", error.message];
    return ["setup", `cannot open ${path} (${messageOf(error)}); ${remedyFor(error)}, or choose another --data-dir`];
  }
}

function answer([name, ...values]: SqliteRequest): SqliteReply {
  if (name === "open") return open(String(values[0]));
  try {
    return [null, Reflect.apply(calls[name], undefined, values)];
  } catch (error) {
    const { code, message } = refusal(error);
    return [code, message];
  }
}

self.onmessage = ({ data }: MessageEvent<SqliteRequest>) => self.postMessage(answer(data));
