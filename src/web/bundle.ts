import { join } from "node:path";

/** A page's script and style sheet, ready for a browser. */
export interface PageBundle {
  readonly script: string;
  readonly style: string;
}

export type Bundles = Record<"dashboard" | "reference", PageBundle>;

/** The prebuilt bundles. `scripts/build.ts` defines them, so that the binary needs no source and no bundler. */
declare const LATCHD_BUNDLES: Bundles | undefined;

async function bundle(...entries: string[]): Promise<PageBundle> {
  const { outputs } = await Bun.build({
    entrypoints: entries.map((entry) => join(import.meta.dir, entry)),
    target: "browser",
    minify: true,
    // Set the JSX options here, because an installed package has no tsconfig.json.
    jsx: { runtime: "automatic", importSource: "preact", development: false },
  });
  const read = async (ending: string): Promise<string> =>
    (await outputs.find(({ path }) => path.endsWith(ending))?.text()) ?? "";
  return { script: await read(".js"), style: await read(".css") };
}

export async function loadBundles(): Promise<Bundles> {
  if (typeof LATCHD_BUNDLES !== "undefined") return LATCHD_BUNDLES;
  return {
    dashboard: await bundle("dashboard/main.tsx", "dashboard/styles/index.css"),
    reference: await bundle("reference/main.ts", "reference/reference.css"),
  };
}
