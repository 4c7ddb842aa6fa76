import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { threadEntries } from "../src/config/threads.ts";
import { loadBundles } from "../src/web/bundle.ts";

const source = join(import.meta.dir, "..", "src");

/** The layout of the bytecode; see record-startup.ts. */
export const startupOrder = join(import.meta.dir, "startup.order");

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
 * Environment variables that Bun acts on before any of latchd's code runs, with no switch to stop it. Whoever sets one
 * means it for the command of a `run`, or for some other program.
 */
const runtimeVariables = [
  "BUN_OPTIONS",
  "BUN_BE_BUN",
  "BUN_INSPECT",
  "BUN_CONFIG_VERBOSE_FETCH",
  "BUN_FEATURE_FLAG_NO_ORPHANS",
];

/**
 * Copies Bun, changed so that it leaves alone what a command is to inherit. Every change keeps its length, and is made
 * before compiling, which signs the result for macOS.
 */
function adaptRuntime(runtime: string, directory: string): string {
  const bytes = readFileSync(runtime);
  const replace = (text: string, replacement: string): void => {
    if (!bytes.includes(text)) throw new Error(`${runtime} has no ${JSON.stringify(text)}; revise adaptRuntime`);
    for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at)) bytes.write(replacement, at);
  };
  for (const name of runtimeVariables) replace(name, name.replace("BUN", "LCH"));
  // Bun raises the soft limit on open files and forgets the old one. So on Linux its import of setrlimit becomes one of
  // getrlimit, which takes the same arguments, and the server calls `raiseFileLimit`.
  if (bytes.toString("latin1", 0, 4) === "\x7fELF") replace("\0setrlimit\0", "\0getrlimit\0");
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
      executablePath: adaptRuntime(options.executablePath ?? process.execPath, scratch),
      bytecodeOrder: startupOrder,
      // Otherwise the binary would read .env and run the preload of a bunfig.toml wherever it starts.
      autoloadDotenv: false,
      autoloadBunfig: false,
      // Bun's default locale is English whatever the system's, and latchd asks for no other.
      trim: { locales: ["en"], remove: unusedFeatures },
    },
  });
}
