// Preloaded into the server by `npm run soak -- --objects`. On SIGUSR2 it collects all garbage and prints what is left.
import { heapStats } from "bun:jsc";
import { limits } from "../../src/config/limits.ts";

// What is kept for minutes or hours goes within seconds, so that whatever still grows in a short run is a leak.
Object.assign(limits, { ticketMs: 10_000, transferUrlMs: 10_000, writeStreamMs: 10_000 });

const smallestListed = 100;

/** The references that each large map, set or array holds, by the property through which it is reached. */
function containerSizes(): Record<string, number> {
  const { nodes, nodeClassNames, edges, edgeTypes, edgeNames } = Bun.generateHeapSnapshot();
  const classes = new Map<number, string>();
  for (let at = 0; at < nodes.length; at += 4)
    classes.set(nodes[at] as number, nodeClassNames[nodes[at + 2] as number] as string);
  const sizes = new Map<number, number>();
  const referrers = new Map<number, { id: number; name?: string | undefined }>();
  for (let at = 0; at < edges.length; at += 4) {
    const [id, to, type, data] = edges.slice(at, at + 4) as [number, number, number, number];
    sizes.set(id, (sizes.get(id) ?? 0) + 1);
    const name = /Property|Variable/.test(edgeTypes[type] as string) ? edgeNames[data] : undefined;
    if (!referrers.get(to)?.name) referrers.set(to, { id, name });
  }
  const pathOf = (id: number, depth: number): string => {
    const referrer = referrers.get(id);
    if (!referrer || depth === 0) return classes.get(id) ?? "";
    return pathOf(referrer.id, depth - 1) + (referrer.name ? `.${referrer.name}` : "");
  };
  const totals: Record<string, number> = {};
  for (const [id, size] of sizes) {
    if (size < smallestListed) continue;
    const path = pathOf(id, 3);
    totals[path] = (totals[path] ?? 0) + size;
  }
  return totals;
}

if (Bun.isMainThread) {
  process.on("SIGUSR2", () => {
    Bun.gc(true);
    const { heapSize, objectTypeCounts } = heapStats();
    console.log(JSON.stringify({ "KiB in all": Math.round(heapSize / 1024), ...objectTypeCounts }));
  });
  // A snapshot stops the server for seconds, so there is only one, after the load.
  process.prependOnceListener("SIGTERM", () => {
    const largest = Object.entries(containerSizes()).sort(([, one], [, other]) => other - one);
    for (const [path, size] of largest.slice(0, 30)) console.log(`${String(size).padStart(14)}  ${path}`);
  });
}
