import { afterAll, expect, test } from "bun:test";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { startLatchd, until } from "../support/server.ts";

const server = await startLatchd();
afterAll(() => server.stop());
const cli = commandLine(server);
const shell = (flags, script) => ["run", ...flags.split(" "), "--", "sh", "-c", script];

test("run --rate holds nothing, passes on the command's status, and says when to come back", async () => {
  const first = await cli.run(shell("--rate 1/h api", `echo "[$LATCHD_LEASE]"; ${latchdInShell} status; exit 3`));
  expect(first).toMatchObject({ code: 3, stderr: "" });
  expect(first.stdout).toMatch(/^\[\]\n.*0 locks in use[\s\S]*api +1\/1 +1h/);
  const refused = await cli.run(shell("--rate 1/h --wait 0 api", "echo ran"));
  expect(refused).toMatchObject({ code: 75, stdout: "", stderr: expect.stringMatching(/Come back in (1h|59m)/) });
  expect(await cli.run(shell("--rate 1/h --shared api", "echo ran"))).toMatchObject({ code: 64, stdout: "" });

  const waiter = cli.spawn(shell("--rate 1/h api", "echo ran"));
  await until(() => waiter.output.stderr.includes("you are 1st in line"), "the waiting message");
  waiter.child.kill("SIGTERM");
  expect(await waiter.finished).toMatchObject({ code: 143, stdout: "" });
});

test("run --once-per runs once for three hosts, silently, and again only after a failure", async () => {
  const nested = `unset LATCHD_LEASE LATCHD_HOLDING; ${latchdInShell} run --once-per 1h backup -- echo overlapped; echo "inner $?"; exit 1`;
  expect(await cli.run(shell("--once-per 1h backup", nested))).toMatchObject({
    code: 1,
    stdout: "inner 0\n",
    stderr: "",
  });
  const hosts = await Promise.all([1, 2, 3].map(() => cli.run(shell("--once-per 1h backup", "echo ran"))));
  expect(hosts.map(({ code, stdout, stderr }) => `${code}${stdout}${stderr}`).sort()).toEqual(["0", "0", "0ran\n"]);
  expect(await cli.run(["lock", "acquire", "--once-per", "1h", "backup"])).toMatchObject({ code: 75, stdout: "" });
  expect(await cli.text(["status", "backup"])).toMatch(/backup +1h +\S+ ago/);
});

test("latchd leader prints the value, and --follow each change", async () => {
  expect(await cli.run(["run", "--value", "", "web", "--", "true"])).toMatchObject({ code: 64 });
  expect(await cli.run(["leader", "web"])).toMatchObject({ code: 1, stdout: "" });
  const follower = cli.spawn(["leader", "web", "--follow"]);
  const untilPrinted = (text) => until(() => follower.output.stdout === text, `the lines ${JSON.stringify(text)}`);
  try {
    await untilPrinted("\n");
    const lease = (await cli.text(["lock", "acquire", "--value", "10.0.0.1:80", "web"])).trim();
    expect(await cli.text(["leader", "web"])).toBe("10.0.0.1:80\n");
    expect(await cli.text(["status", "web"])).toContain("value: 10.0.0.1:80");
    await cli.text(["lock", "renew", lease, "--value", "10.0.0.1:81"]);
    await untilPrinted("\n10.0.0.1:80\n10.0.0.1:81\n");
    await cli.text(["lock", "release", lease]);
    await untilPrinted("\n10.0.0.1:80\n10.0.0.1:81\n\n");
  } finally {
    follower.child.kill();
  }
  expect(await cli.text(shell("--value inside web", `${latchdInShell} leader web`))).toBe("inside\n");
});
