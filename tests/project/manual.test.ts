import { expect, test } from "bun:test";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { generatedFiles } from "../../scripts/reference/generated.ts";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { cleanEnv, root, until } from "../support/server.ts";

const read = (path) => readFileSync(join(root, path), "utf8");
const blocks = (language) =>
  Array.from(read("README.md").matchAll(RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs")), ([, text]) => text);

test("the README's examples do what it shows", async () => {
  await using user = commandLine();
  const env = { ...cleanEnv, ...user.env };
  const shell = (command, more) => {
    const { tcp = "", http = "" } = readServerFile(user.dataDir) ?? {};
    const local = command.replace("localhost:6389", http).replace("localhost 6388", tcp.replace(":", " "));
    // Where there is no nc, bash's own sockets stand in for it.
    const nc = Bun.which("nc") ? "" : 'nc() { exec 3<>"/dev/tcp/$3/$4"; cat >&3; head -1 <&3; };';
    const script = `latchd() { exec ${latchdInShell} "$@"; }; ${nc} exec 2>&1; ${local}`;
    const child = Bun.spawn(["bash", "-c", script], { cwd: user.home, env: { ...env, ...more } });
    const started = { child, text: "" };
    started.finished = (async () => {
      for await (const chunk of child.stdout) started.text += Buffer.from(chunk);
      return child.exited;
    })();
    return started;
  };
  const patternOf = (shown) =>
    RegExp(
      RegExp.escape(shown)
        .replaceAll("…", ".*")
        .replace(/for\\x202s/, "for \\S+"),
    );
  const [setUp, firstExample, ...examples] = blocks("console").flatMap((text) =>
    text
      .split(/^\$ /m)
      .slice(1)
      .map((example) => example.trim().split("\n")),
  );

  const init = shell(`git init -q shop && cd shop && ${setUp[0]}`);
  expect(await init.finished).toBe(0);
  for (const line of setUp.slice(1)) expect(init.text).toContain(line);

  const first = shell(firstExample[0], { LATCHD_OWNER: "ci-417" });
  await until(async () => readServerFile(user.dataDir) && (await user.json(["status"])).locks.length > 0);
  const second = shell(firstExample[0]);
  await until(() => patternOf(firstExample[1]).test(second.text), firstExample[1]);
  for (const { child, finished } of [second, first]) {
    child.kill();
    await finished;
  }

  expect(examples.length).toBeGreaterThan(5);
  for (const [command, ...shown] of examples) {
    const example = shell(command);
    expect([command, await example.finished]).toEqual([command, command.includes(" check ") ? 75 : 0]);
    for (const line of shown) expect(example.text).toMatch(patternOf(line));
  }

  const client = join(user.home, "node_modules", "latchd-client");
  mkdirSync(client, { recursive: true });
  writeFileSync(join(client, "index.ts"), `export * from ${JSON.stringify(join(root, "src/client/index.ts"))};`);
  writeFileSync(join(user.home, "example.ts"), blocks("ts")[0]);
  const program = Bun.spawn([process.execPath, "example.ts"], { cwd: user.home, env });
  expect(await program.stdout.text()).toMatch(/^deploying with fence \d{16}\n$/);
}, 60_000);

test("every link in the manual leads to a file and a heading", () => {
  const pages = ["README.md", "CONTRIBUTING.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)];
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)$/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages
    .filter((page) => page.endsWith(".md"))
    .flatMap((page) =>
      Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g))
        .filter(([, path, anchor]) => {
          const target = path ? join(dirname(page), path) : page;
          return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
        })
        .map(([link]) => `${page}: ${link}`),
    );
  expect(broken).toEqual([]);
});

test("what is generated from the code is current; run npm run generate if not", async () => {
  const stale = Object.entries(await generatedFiles()).filter(([path, text]) => read(path) !== text);
  expect(stale.map(([path]) => path)).toEqual([]);
});
