// Builds a release: an archive for each target, the client's package, their checksums, a Homebrew formula and install.sh.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { $ } from "bun";
import { Command } from "commander";
import { sha256Hex } from "../../src/lib/digest.ts";
import { version } from "../../src/protocol/version.ts";
import { packClient } from "../client-tarball.ts";
import { compile } from "../compile.ts";
import { thirdPartyNotices } from "./notices.ts";
import { archiveOf, fetchRuntime, programOf, type Target, targets } from "./targets.ts";

const root = join(import.meta.dir, "..", "..");
const command = new Command("npm run release --")
  .option("--base-url <url>", "where the files will be downloaded from; by default the output directory itself")
  .option("--homepage <url>", "for the formula; by default the base URL")
  .option("--out <directory>", "where to write them", join("dist", "release"))
  .parse();
const out = resolve(command.opts().out);

/** This value is put in quotes in a shell script and in Ruby, so it may hold nothing that either would interpret. */
function checkUrl(flag: string, text: string): string {
  const url = URL.parse(text);
  const isPlain = url && !url.username && !url.password && /^(https?|file):\/\/[\w.~%:/+=,@[\]-]+$/.test(url.href);
  if (isPlain) return url.href.replace(/\/+$/, "");
  return command.error(`${flag}: give an http, https or file URL with no user, query or quote in it`);
}

const baseUrl = checkUrl("--base-url", command.opts().baseUrl ?? pathToFileURL(out).href);
const homepage = checkUrl("--homepage", command.opts().homepage ?? baseUrl);
for (const program of ["tar", "zip"]) if (!Bun.which(program)) command.error(`a release needs ${program}; install it`);

async function buildArchive(target: Target): Promise<string> {
  using cleanUp = new DisposableStack();
  const stage = cleanUp.adopt(mkdtempSync(join(tmpdir(), "latchd-release-")), (path) =>
    rmSync(path, { recursive: true }),
  );
  const [program, archive] = [programOf(target), archiveOf(target)];
  await compile({
    target: `bun-${target}`,
    executablePath: await fetchRuntime(target, stage),
    outfile: join(stage, program),
  });
  await Bun.write(join(stage, "NOTICES"), thirdPartyNotices(root));
  copyFileSync(join(root, "LICENSE"), join(stage, "LICENSE"));
  const members = [program, "LICENSE", "NOTICES"];
  if (archive.endsWith(".zip")) await $`zip -q ${archive} ${members}`.cwd(stage);
  else await $`tar -czf ${archive} ${members}`.cwd(stage);
  copyFileSync(join(stage, archive), join(out, archive));
  const megabytes = (file: string): string => `${Math.round(Bun.file(join(stage, file)).size / 1e6)} MB`;
  console.log(`${archive}: ${megabytes(archive)}, ${megabytes(program)} unpacked`);
  return sha256Hex(await Bun.file(join(out, archive)).bytes());
}

mkdirSync(out, { recursive: true });
const values: Record<string, string> = { version, "base-url": baseUrl, homepage };
for (const target of targets) values[target] = await buildArchive(target);
const client = await packClient(out);
const checksums = [
  ...targets.map((target) => `${values[target]}  ${archiveOf(target)}\n`),
  `${sha256Hex(await Bun.file(client).bytes())}  ${basename(client)}\n`,
];
await Bun.write(join(out, "SHA256SUMS"), checksums.join(""));
for (const name of ["install.sh", "latchd.rb"]) {
  const template = await Bun.file(join(import.meta.dir, `${name}.in`)).text();
  await Bun.write(
    join(out, name),
    template.replace(/@([\w-]+)@/g, (_all, key) => values[key] as string),
  );
}
console.log(`${out} is ready to be served at ${baseUrl}`);
