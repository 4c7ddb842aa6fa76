import { ptr } from "bun:ffi";
import { open } from "node:fs/promises";
import { yieldToEventLoop } from "./clock.ts";
import { openLibc } from "./libc.ts";

const pieceBytes = 1024 * 1024;
const piecesPerTick = 128;
/** Linux's RWF_NOWAIT: fail rather than wait for the disk. */
const noWait = 8;

const bindLibc = () => openLibc({ preadv2: { args: ["i32", "ptr", "i32", "i64", "i32"], returns: "i32" } });
let libc: ReturnType<typeof bindLibc>;

/**
 * Reads into the kernel's page cache the pieces of a file that are not there, on other threads. Stops early at `signal`.
 * Does nothing where the system cannot tell what is cached, which only Linux can.
 */
export async function prefetchFile(path: string, signal: AbortSignal): Promise<void> {
  libc ??= bindLibc();
  if (!libc) return;
  const { preadv2 } = libc.symbols;
  await using file = await open(path, "r");
  const { size } = await file.stat();
  const piece = Buffer.allocUnsafeSlow(pieceBytes);
  const oneByteVector = new BigUint64Array([BigInt(ptr(piece)), 1n]);
  const isCached = (at: number): boolean => preadv2(file.fd, oneByteVector, 1, at, noWait) === 1;
  for (let start = 0, count = 1; start < size && !signal.aborted; start += pieceBytes, count++) {
    const last = Math.min(start + pieceBytes, size) - 1;
    if (count % piecesPerTick === 0) await yieldToEventLoop();
    if (isCached(last)) continue;
    await file.read(piece, 0, pieceBytes, start);
    // Some file systems refuse RWF_NOWAIT, cached or not.
    if (!isCached(last)) return;
  }
}
