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
