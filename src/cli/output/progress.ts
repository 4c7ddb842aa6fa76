import { formatDuration } from "../../lib/duration.ts";
import { StatusLine } from "./status-line.ts";

const everyMs = { terminal: 250, log: 10_000 };

export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(bytes || 1) / 10));
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** Passes the chunks on, and shows how far they have come once that takes a while. */
export async function* withProgress(
  doing: string,
  chunks: AsyncIterable<Uint8Array>,
  totalBytes?: number,
): AsyncIterable<Uint8Array> {
  const line = new StatusLine();
  const startMs = performance.now();
  let shownAtMs = startMs;
  let bytes = 0;
  try {
    for await (const chunk of chunks) {
      yield chunk;
      bytes += chunk.length;
      if (performance.now() - shownAtMs < (line.isLive ? everyMs.terminal : everyMs.log)) continue;
      shownAtMs = performance.now();
      const bytesPerMs = bytes / (shownAtMs - startMs);
      const rest = totalBytes
        ? ` of ${formatBytes(totalBytes)} (${Math.floor((100 * bytes) / totalBytes)}%), ${formatDuration((totalBytes - bytes) / bytesPerMs)} left`
        : "";
      line.show(`${doing}: ${formatBytes(bytes)}${rest}, ${formatBytes(bytesPerMs * 1000)}/s`);
    }
  } finally {
    line.clear();
  }
}
