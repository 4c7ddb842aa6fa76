import { yieldToEventLoop } from "../../lib/clock.ts";
import { isError } from "../../protocol/errors.ts";
import { LazyThread } from "../../store/threads.ts";
import { JsonIntake } from "../json/intake.ts";
import { checkMutationSizes } from "../lql/mutation-parser.ts";
import { type JsonTask, runJsonTask } from "./json-tasks.ts";

// Work up to these sizes takes about a millisecond, and runs on the calling thread. More goes to the JSON thread.
const inPlaceBytes = 32 * 1024;
const inPlaceMutationCharacters = 1024;
const inPlaceSteps = 4096;
const copyBytes = 512 * 1024;

/** However short a chunk is, it costs as much as this many bytes. */
const chunkCostBytes = 256;

const emptyObject = Buffer.from("{}");
const thread = new LazyThread<JsonTask>("json", 10_000);

/**
 * One JSON value as it is stored: UTF-8 without a byte-order mark or white space, and otherwise byte for byte.
 * Throws `invalid_body`, also for no bytes at all.
 */
export async function compactJson(bytes: Uint8Array): Promise<Uint8Array> {
  return run({ kind: "compact", document: bytes }, bytes.length <= inPlaceBytes);
}

/** As `compactJson`, with flat memory. What it has yielded is a document only once it ends without an error. */
export async function* compactJsonStream(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): AsyncIterable<Uint8Array> {
  const intake = new JsonIntake();
  let bytesSinceYield = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += inPlaceBytes) {
      const slice = chunk.subarray(at, at + inPlaceBytes);
      const output = intake.push(slice, false);
      if (output.length > 0) yield output;
      bytesSinceYield += Math.max(slice.length, chunkCostBytes);
      if (bytesSinceYield < inPlaceBytes) continue;
      bytesSinceYield = 0;
      await yieldToEventLoop();
    }
  }
  const rest = intake.push(new Uint8Array(), true);
  if (rest.length > 0) yield rest;
}

/** Applies LQL mutations, all or none, to a stored document or else to `{}`. `wallMs` is the time that `NOW` means. */
export async function mutateJson(
  bytes: Uint8Array | undefined,
  mutations: string[],
  wallMs: number,
): Promise<Uint8Array> {
  const document = bytes ?? emptyObject;
  const small = checkMutationSizes(mutations) <= inPlaceMutationCharacters && document.length <= inPlaceBytes;
  return run({ kind: "mutate", document, mutations, wallMs }, small);
}

/** Applies an RFC 7396 merge patch, as it was sent, to a stored document or else to `{}`. */
export async function mergePatchJson(bytes: Uint8Array | undefined, patch: Uint8Array): Promise<Uint8Array> {
  const document = bytes ?? emptyObject;
  return run({ kind: "patch", document, patch }, document.length + patch.length <= inPlaceBytes);
}

/** A small edit runs in place. If it exceeds its budget of steps, it starts again on the JSON thread. */
function run(task: JsonTask, small: boolean): Uint8Array | Promise<Uint8Array> {
  try {
    if (small) return runJsonTask(task, inPlaceSteps);
  } catch (error) {
    if (!isError(error, "limit_exceeded")) throw error;
  }
  return runOnThread(task);
}

async function runOnThread(task: JsonTask): Promise<Uint8Array> {
  const document = await copyOf(task.document);
  if (task.kind !== "patch") return thread.call({ ...task, document }, { transfer: [document.buffer] });
  const patch = await copyOf(task.patch);
  return thread.call({ ...task, document, patch }, { transfer: [document.buffer, patch.buffer] });
}

/** A transfer would take the caller's bytes away, and a copy in one go would stall. */
async function copyOf(bytes: Uint8Array): Promise<Uint8Array<ArrayBuffer>> {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  for (let at = 0; at < bytes.length; at += copyBytes) {
    if (at > 0) await yieldToEventLoop();
    copy.set(bytes.subarray(at, at + copyBytes), at);
  }
  return copy;
}
