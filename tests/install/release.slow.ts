import { afterAll, beforeAll, expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { archiveOf, programOf, targets } from "../../scripts/release/targets.ts";
import { sha256Hex } from "../../src/lib/digest.ts";
import { root, temporaryDirectory } from "../support/server.ts";
import { libstdcxxFor } from "./musl.ts";
import { attempt, expectItWorks, run, slowMs, userEnv } from "./support.ts";

const out = temporaryDirectory();
const release = [process.execPath, join(root, "scripts/release/main.ts"), "--out", out, "--base-url"];

/** Serves the release at /good, and at /bad with a byte added to each file. */
const files = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  routes: {
    "/good/:name": ({ params }) => new Response(Bun.file(join(out, params.name))),
    "/bad/:name": async ({ params }) => new Response(new Blob([await Bun.file(join(out, params.name)).bytes(), "\0"])),
  },
  fetch: () => new Response(null, { status: 404 }),
});
const base = `${files.url}good`;
beforeAll(() => run([...release, base]), slowMs);
afterAll(() => files.stop(true));

/** The magic number and the processor that a program's header names. */
function kindOf(bytes) {
  const hex = (at, length) => bytes.toString("hex", at, at + length);
  const libc = bytes.subarray(0, 4096).includes("/lib/ld-musl-") ? "-musl" : "";
  if (hex(0, 4) === "7f454c46") return `linux-${{ "3e00": "x64", b700: "arm64" }[hex(18, 2)]}${libc}`;
  if (hex(0, 4) === "cffaedfe") return `darwin-${{ "07000001": "x64", "0c000001": "arm64" }[hex(4, 4)]}`;
  return hex(bytes.readUInt32LE(0x3c), 6) === "504500006486" ? "windows-x64" : "unknown";
}

test.each(targets)("the archive for %s has its checksum, its program and the licences", async (target) => {
  const [archive, cwd] = [join(out, archiveOf(target)), temporaryDirectory()];
  expect(readFileSync(join(out, "SHA256SUMS"), "utf8")).toContain(
    `${sha256Hex(readFileSync(archive))}  ${archiveOf(target)}\n`,
  );
  await run(archive.endsWith(".zip") ? ["unzip", archive] : ["tar", "-xzf", archive], { cwd });
  expect(readdirSync(cwd).sort()).toEqual(["LICENSE", "NOTICES", programOf(target)]);
  expect(kindOf(readFileSync(join(cwd, programOf(target))))).toBe(target);
  expect(readFileSync(join(cwd, "NOTICES"), "utf8")).toMatch(/^swagger-ui-dist .*\n\nApache License/m);
});

function installInto(directory, env) {
  const options = { env: { ...userEnv, LATCHD_INSTALL_DIR: directory, ...env } };
  return attempt(["sh", "-c", 'curl -fsSL "$0/install.sh" | sh', base], options);
}

test("install.sh installs a latchd that works, whatever the directory is called", async () => {
  const directory = join(temporaryDirectory(), "it's my $bin");
  expect(await installInto(directory)).toMatchObject({ code: 0, stdout: expect.stringContaining("to your PATH") });
  expect(readdirSync(directory)).toEqual(["latchd"]);
  await expectItWorks(join(directory, "latchd"));
});

/** A PATH on which these programs only print these texts. */
function pathWith(outputs) {
  const directory = temporaryDirectory();
  for (const [name, text] of Object.entries(outputs))
    writeFileSync(join(directory, name), `#!/bin/sh\necho "${text}"\n`, { mode: 0o755 });
  return `${directory}:${userEnv.PATH}`;
}

test("on musl, install.sh picks that build, which needs libstdc++ and then works", async () => {
  const [directory, cwd] = [temporaryDirectory(), temporaryDirectory()];
  const PATH = pathWith({ ldd: "musl libc" });
  expect(await installInto(directory, { PATH })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("apk add libstdc++"),
  });
  await run(["tar", "-xzf", join(out, archiveOf(`linux-${process.arch}-musl`))], { cwd });
  const LD_LIBRARY_PATH = await libstdcxxFor(join(cwd, "latchd"));
  expect(await installInto(directory, { PATH, LD_LIBRARY_PATH })).toMatchObject({ code: 0 });
  expect(kindOf(readFileSync(join(directory, "latchd")))).toEndWith("-musl");
  await expectItWorks(join(directory, "latchd"), { ...userEnv, LD_LIBRARY_PATH });
});

test("install.sh says that it needs macOS 13", async () => {
  const PATH = pathWith({ uname: '$([ "$1" = -s ] && echo Darwin || echo arm64)', sw_vers: "12.7.6" });
  const { code, stderr } = await installInto(temporaryDirectory(), { PATH });
  expect([code, stderr]).toEqual([1, "install.sh: latchd needs macOS 13 or later, and this is 12.7.6\n"]);
});

test("every file that SHA256SUMS names has its checksum, the client's package among them", async () => {
  expect(await run(["sha256sum", "-c", "SHA256SUMS"], { cwd: out })).toMatch(/^latchd-client-.*\.tgz: OK$/m);
});

test.each([
  ["bad", "wrong checksum"],
  ["missing", "cannot download"],
])("install.sh refuses a %s archive, and keeps what was installed", async (mirror, message) => {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, "latchd"), "the old one");
  const { code, stderr } = await installInto(directory, { LATCHD_DOWNLOAD_URL: `${files.url}${mirror}` });
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect([readdirSync(directory), readFileSync(join(directory, "latchd"), "utf8")]).toEqual([
    ["latchd"],
    "the old one",
  ]);
});

async function brew(target, ...prefix) {
  const machine = [target.startsWith("darwin") ? "macos" : "linux", target.endsWith("x64") ? "intel" : "arm"];
  return JSON.parse(
    await run(["ruby", join(import.meta.dir, "homebrew.rb"), join(out, "latchd.rb"), ...machine, ...prefix]),
  );
}

test.each(targets.filter((target) => !/windows|musl/.test(target)))(
  "the formula names the archive for %s",
  async (target) => {
    const { url, sha256, run } = await brew(target);
    expect(url).toBe(`${base}/${archiveOf(target)}`);
    expect(sha256).toBe(sha256Hex(readFileSync(join(out, basename(url)))));
    expect(run).toEqual(["/prefix/bin/latchd", "serve"]);
  },
);

test("the formula installs, and passes its own test", async () => {
  const prefix = temporaryDirectory();
  await brew(`${process.platform}-${process.arch}`, prefix);
  expect(readFileSync(join(prefix, "test/data/server.log"), "utf8")).toContain("is ready");
});

test.each(["releases", "https://example.com/it's", "https://example.com/$HOME", "https://me:secret@example.com"])(
  "a release at %s is refused",
  async (url) => {
    expect(await attempt([...release, url])).toMatchObject({ code: 1, stderr: expect.stringContaining("--base-url") });
  },
);
