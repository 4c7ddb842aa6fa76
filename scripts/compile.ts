import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { threadEntries } from "../src/base/threads.ts";
import { loadBundles } from "../src/web/bundle.ts";

const source = join(import.meta.dir, "..", "src");

/** Parts of Bun that latchd has no use for. Code that reaches one anyway fails, in the binary only. */
const unusedFeatures = [
  "bundler",
  "test",
  "inspector",
  "profiler",
  "image",
  "webview",
  "s3",
  "redis",
  "html-rewriter",
  "markdown",
  "archive",
];

/**
 * Bun obeys these before any of latchd's code runs, and has no switch against that. Whoever sets one means it for the
 * command of a `run`, or for some other program.
 */
const runtimeVariables = [
  "BUN_OPTIONS",
  "BUN_BE_BUN",
  "BUN_INSPECT",
  "BUN_CONFIG_VERBOSE_FETCH",
  "BUN_FEATURE_FLAG_NO_ORPHANS",
];

/** Copies Bun with those names changed from BUN_… to LCH_…. It is done before compiling, which signs for macOS. */
function renameVariables(runtime: string, directory: string): string {
  const bytes = readFileSync(runtime);
  for (const name of runtimeVariables) {
    if (!bytes.includes(name)) throw new Error(`${runtime} does not mention ${name}; revise runtimeVariables`);
    for (let at = bytes.indexOf(name); at >= 0; at = bytes.indexOf(name, at)) bytes.write("LCH", at);
  }
  const copy = join(directory, basename(runtime));
  writeFileSync(copy, bytes, { mode: 0o755 });
  return copy;
}

/** The one recipe for a binary: what `npm test` runs is what a release ships. */
export async function compile(
  options: Pick<Bun.CompileBuildOptions, "outfile" | "target" | "executablePath">,
): Promise<void> {
  using cleanUp = new DisposableStack();
  const scratch = cleanUp.adopt(mkdtempSync(join(tmpdir(), "latchd-runtime-")), (path) =>
    rmSync(path, { recursive: true }),
  );
  await Bun.build({
    entrypoints: ["main.ts", ...Object.values(threadEntries)].map((entry) => join(source, entry)),
    root: source,
    format: "esm",
    minify: true,
    bytecode: true,
    splitting: true,
    define: { LATCHD_BUNDLES: JSON.stringify(await loadBundles()), "process.env.NODE_ENV": '"production"' },
    compile: {
      ...options,
      executablePath: renameVariables(options.executablePath ?? process.execPath, scratch),
      // Otherwise the binary would read .env and run the preload of a bunfig.toml wherever it starts.
      autoloadDotenv: false,
      autoloadBunfig: false,
      // Bun's default locale is English whatever the system's, and latchd asks for no other.
      trim: { locales: ["en"], remove: unusedFeatures },
    },
  });
}
