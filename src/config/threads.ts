/** The entry points that `scripts/build.ts` compiles beside `src/main.ts`, relative to `src/`. */
export const threadEntries = {
  sqlite: "store/sqlite/thread.ts",
  search: "engine/search/thread.ts",
  json: "engine/state/json-thread.ts",
} as const;

/** A compiled binary finds its entry points by relative name; from source they are files beside this folder. */
export function startThread(name: keyof typeof threadEntries): Worker {
  const entry = threadEntries[name];
  return new Worker(Bun.isStandaloneExecutable ? `./${entry}` : new URL(`../${entry}`, import.meta.url).href, {
    smol: true,
  } as WorkerOptions);
}
