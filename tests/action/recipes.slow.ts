// The manual's lines for GitLab and Jenkins, run in shells as those systems would.
import { afterAll, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { latchdInShell } from "../support/cli.ts";
import { root, startLatchd, temporaryDirectory, until } from "../support/server.ts";

const server = await startLatchd();
afterAll(() => server.stop());
const manual = readFileSync(join(root, "docs/pipelines.md"), "utf8").split("### GitLab and Jenkins")[1];
const block = (language) => manual.split(`\`\`\`${language}\n`)[1].split("```")[0];

const cwd = temporaryDirectory();
const scripts = { latchd: `exec ${latchdInShell} "$@"`, "migrate.sh": "true", "deploy.sh": "latchd status production" };
for (const [name, line] of Object.entries(scripts))
  writeFileSync(join(cwd, name), `#!/bin/sh\n${line}\n`, { mode: 0o755 });
const env = {
  PATH: `${cwd}:${process.env.PATH}`,
  HOME: cwd,
  LATCHD_SERVER: server.http,
  CI_JOB_ID: "1",
  BUILD_NUMBER: "2",
};

async function shell(script) {
  const child = Bun.spawn(["sh", "-ec", script], { cwd, env });
  const output = await child.stdout.text();
  expect(await child.exited).toBe(0);
  return output;
}
const isFree = async () => (await server.call("lock_status", { key: "production" })).total === 0;

test("a GitLab job holds the lock until its shell ends", async () => {
  const { before_script, script } = Bun.YAML.parse(block("yaml")).deploy;
  expect(await shell([...before_script, ...script].join("\n"))).toMatch(/production +held +gitlab-1/);
  await until(isFree);
});

test("a Jenkins job holds the lock across its shells, until the last", async () => {
  const [first, ...later] = Array.from(block("groovy").matchAll(/sh ('''|')([\s\S]+?)\1/g), (match) => match[2]);
  const sleeper = Number(await shell(`${first}\necho $!`));
  try {
    let output = "";
    for (const script of later) output += await shell(script);
    expect(output).toMatch(/production +held +jenkins-2/);
    expect(await isFree()).toBe(true);
  } finally {
    process.kill(sleeper);
  }
});
