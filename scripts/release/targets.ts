import { join } from "node:path";
import { $ } from "bun";
import { version } from "../../src/protocol/version.ts";

export const targets = [
  "linux-x64",
  "linux-arm64",
  "linux-x64-musl",
  "linux-arm64-musl",
  "darwin-x64",
  "darwin-arm64",
  "windows-x64",
] as const;
export type Target = (typeof targets)[number];

export function programOf(target: Target): string {
  return target === "windows-x64" ? "latchd.exe" : "latchd";
}

export function archiveOf(target: Target): string {
  return `latchd-${version}-${target}.${target === "windows-x64" ? "zip" : "tar.gz"}`;
}

/** Fetches this version of Bun for a target through npm, which knows the user's registry, checks it and caches it. */
export async function fetchRuntime(target: Target, directory: string): Promise<string> {
  const name = `@oven/bun-${target.replace("arm64", "aarch64")}@${Bun.version}`;
  const tarball = (await $`npm pack --loglevel=error --prefer-offline ${name}`.cwd(directory).text()).trim();
  await $`tar -xzf ${tarball}`.cwd(directory);
  return join(directory, "package", "bin", target === "windows-x64" ? "bun.exe" : "bun");
}
