import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { join } from "node:path";
import { followExitCode } from "../../src/cli/child/plain-child.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { cleanEnv, startLatchd, temporaryDirectory } from "../support/server.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const isLinux = process.platform === "linux";
const isBinary = Boolean(process.env.LATCHD_TEST_BINARY);
const launcher = `node '${join(import.meta.dir, "../../scripts/npm/latchd.mjs")}'`;
const newName = () => `n${crypto.randomUUID()}`;

/** Output is read as Latin-1, so that every byte counts. */
async function bash(line, cwd = temporaryDirectory()) {
  const child = Bun.spawn(["bash", "-c", line], { cwd, env: { ...cleanEnv, ...cli.env }, stderr: "pipe" });
  const [stdout, stderr] = await Promise.all([child.stdout.bytes(), child.stderr.text()]);
  return { stdout: Buffer.from(stdout).toString("latin1"), stderr, code: await child.exited };
}

/** The arguments that wrap a command. Each call takes a key or a queue of its own. */
const wrappers = {
  run: async () => `${latchdInShell} run ${newName()} --`,
  "queue work": async () => `${latchdInShell} queue work --count 1 ${await queueOf(1)} --`,
  "run from npm": async () => `${launcher} run ${newName()} --`,
};

/** One counted failure makes any of these messages a dead letter. */
async function queueOf(count) {
  const queue = newName();
  for (let sent = 0; sent < count; sent++)
    await server.call("queue_enqueue", { queue, payload_text: "sound\n", max_attempts: 1 });
  return queue;
}

/** Runs the line with `flock` in place of WRAP, then with the wrapper, and gives the output that they must share. */
async function sameAsFlock(wrapper, line) {
  const directory = temporaryDirectory();
  // Without -o the command would also get flock's own descriptor.
  const expected = await bash(line.replace("WRAP", "flock -o lock"), directory);
  expect(expected).toMatchObject({ code: 0, stderr: "" });
  expect(await bash(line.replace("WRAP", await wrappers[wrapper]()), directory)).toEqual(expected);
  return expected.stdout;
}

const signalState = "grep -E '^Sig(Ign|Blk)' /proc/self/status";
const variables = "env -0 | grep -zav '^LATCHD_\\|^_='";

describe.if(isLinux).each(Object.keys(wrappers))("as under flock, the command of %s gets", (wrapper) => {
  test.concurrent("every inherited descriptor, and no other", async () => {
    const line = `echo in >a; WRAP bash -c 'ls /proc/self/fd; cat <&3; cat <&9; echo out >&200' 3<a 9< <(echo piped) 200>b; cat b`;
    expect(await sameAsFlock(wrapper, line)).toEndWith("in\npiped\nout\n");
  });

  test.concurrent("make's jobserver", async () => {
    const makefile = "all:\\n\\t+@WRAP $(MAKE) -s inner\\ninner:\\n\\t@echo $(filter -j%%,$(MAKEFLAGS))\\n";
    expect(await sameAsFlock(wrapper, `printf "${makefile.replaceAll("$", "\\$")}" >Makefile; make -s -j3`)).toBe(
      "-j3\n",
    );
  });

  test.concurrent("the bytes of its name, arguments and variables", async () => {
    const line = `ln -sf "$(type -P env)" $'e\\xff'; env $'A\\xe8=1' $'A\\xe9=2' $'V=\\xe8' EMPTY= 1=x WRAP $'./e\\xff' \\
      bash -c 'printf "%s|" "$@"; cat /proc/$$/environ' - $'caf\\xe8' '' $'caf\\xe9' $'caf\\xef\\xbf\\xbd' -- $'V=\\xe9' | grep -zav '^LATCHD_\\|^_='`;
    const output = await sameAsFlock(wrapper, line);
    expect(output).toStartWith("caf\xe8||caf\xe9|caf\xef\xbf\xbd|--|V=\xe9|");
    expect(output).toContain("A\xe8=1\0A\xe9=2\0");
    expect(output).toContain("\0V=\xe8\0");
  });

  test.concurrent("its umask and limits", async () => {
    const line =
      "umask 027; ulimit -n 300; ulimit -S -c 7 -s 4096 -t 500 -f 9000; WRAP sh -c 'umask; cat /proc/self/limits'";
    expect(await sameAsFlock(wrapper, line)).toStartWith("0027\n");
  });

  if (isBinary && wrapper !== "run from npm")
    test.concurrent("its soft limit on open files", async () => {
      expect(await sameAsFlock(wrapper, "ulimit -Sn 200; WRAP sh -c 'ulimit -Sn; ulimit -Hn'")).toStartWith("200\n");
    });

  // `bun src/main.ts` is Bun itself, and rightly obeys them.
  test.concurrent.if(wrapper === "run from npm" || isBinary)(
    "Bun's variables, which latchd does not obey",
    async () => {
      const settings = `BUN_OPTIONS='--preload ./x.ts' BUN_BE_BUN=1 BUN_INSPECT=1 BUN_CONFIG_VERBOSE_FETCH=curl`;
      const line = `echo 'process.exit(9)' >x.ts; ${settings} WRAP ${variables} | sort -z`;
      expect(await sameAsFlock(wrapper, line)).toContain("BUN_OPTIONS=--preload ./x.ts\0");
    },
  );
});

describe.if(isLinux).each(["run", "queue work"])("as under flock, the command of %s finds", (wrapper) => {
  test.concurrent.each([
    ["no signal ignored or blocked", ""],
    ["signals ignored", "--ignore-signal=HUP,INT,QUIT,TERM,USR1,ALRM,WINCH,TSTP,RTMIN+3"],
    ["signals blocked", "--block-signal=USR2,TERM,CHLD"],
    ["CHLD restored", "--ignore-signal=CHLD"],
  ])("%s", async (_, flags) => {
    expect(await sameAsFlock(wrapper, `env ${flags} WRAP ${signalState}`)).toContain("SigIgn");
  });
});

test.concurrent.if(isLinux)("a script's background job on a terminal keeps INT ignored", async () => {
  const line = `echo "WRAP ${signalState} >state & wait" >job; script -qec 'sh job' /dev/null; cat state`;
  expect(await sameAsFlock("run", line)).toMatch(/SigIgn:\s+0+6\n/);
});

test.concurrent.if(isLinux)("a server still raises its own limit on open files", async () => {
  await using own = await startLatchd({ wrapper: ["bash", "-c", 'ulimit -n 900; ulimit -Sn 200; exec "$@"', "bash"] });
  expect((await bash(`cat /proc/${own.pid}/limits`)).stdout).toMatch(/open files +900 +900/);
});

// If this fails, the runtime has changed: pass these on too, and take them out of the manual's exceptions.
test.concurrent.if(isLinux)(
  "Bun as published overwrites the soft limit on files, and whether PIPE is ignored",
  async () => {
    const probe = `require("fs").readFileSync("/proc/self/limits", "utf8").match(/open files +(\\d+)/)[1] +
    require("fs").readFileSync("/proc/self/status", "utf8").match(/SigIgn.*/)`;
    const seenAfter = (setUp) => bash(`ulimit -n 900; ${setUp}; '${process.execPath}' -p '${probe}'`);
    const plain = await seenAfter(":");
    expect(plain.stdout).toStartWith("900SigIgn");
    expect(await seenAfter("ulimit -Sn 200; trap '' PIPE XFSZ")).toEqual(plain);
  },
);

test.concurrent("a server that a run starts keeps none of its descriptors", async () => {
  await using own = commandLine();
  const line = `${latchdInShell} run --data-dir ${own.dataDir} k -- sh -c 'echo ran >&3' 3>&1 7>&1 >/dev/null | cat`;
  expect(await bash(line)).toMatchObject({ stdout: "ran\n", code: 0 });
});

test.concurrent("NODE_TLS_REJECT_UNAUTHORIZED=0 does not make latchd trust a server", async () => {
  const secure = await startLatchd({ args: ["--mcp-listen", "127.0.0.1:auto"] });
  const line = `NODE_TLS_REJECT_UNAUTHORIZED=0 ${latchdInShell} run --server ${secure.mcp} k -- true`;
  const result = await bash(line).finally(() => secure.stop("SIGKILL"));
  expect(result).toMatchObject({ code: 69, stderr: expect.stringContaining("not trusted") });
});

test.concurrent("the npm launcher passes USR1 on to the command", async () => {
  const command = `trap "echo got; exit" USR1; touch ready; for n in $(seq 400); do sleep 0.1; done`;
  const line = `${launcher} run usr1 -- sh -c '${command}' & until [ -e ready ]; do sleep 0.05; done; kill -USR1 $!; wait $!`;
  expect(await bash(line)).toEqual({ stdout: "got\n", stderr: "", code: 0 });
});

describe.if(isLinux)("a user with no home directory", () => {
  const homeless = "unshare --map-user=54321 env -u HOME -u LATCHD_DATA_DIR";

  test.concurrent("can use a named server", async () => {
    const line = `${homeless} LATCHD_SERVER=${server.http} ${latchdInShell} run homeless -- echo ran`;
    expect(await bash(line)).toEqual({ stdout: "ran\n", stderr: "", code: 0 });
  });

  test.concurrent("can have a server started in a named directory", async () => {
    await using own = commandLine();
    const line = `${homeless} ${latchdInShell} run --data-dir ${own.dataDir} homeless -- echo ran`;
    expect(await bash(line)).toMatchObject({ stdout: "ran\n", code: 0 });
  });

  test.concurrent.each(["run homeless -- true", "serve"])("is asked by `%s` for a directory", async (argv) => {
    expect((await bash(`${homeless} ${latchdInShell} ${argv}`)).stderr).toMatch(/no home directory.*--data-dir/);
  });
});

describe("a worker whose own output fails hands the message back, and stops", () => {
  const closed = "exec > >(:); wait $!;";
  test.concurrent.each([
    ["the command dies of SIGPIPE", `${closed} WORK cat`, 141],
    ["the command reports the broken pipe", `${closed} WORK sh -c 'trap "" PIPE; cat'`, 141],
    ["its errors have no reader", "exec 2> >(:); wait $!; WORK sh -c 'cat >&2'", 141],
    ...(isLinux ? [["the device is full", "WORK cat >/dev/full", 1]] : []),
    ["it has nowhere to keep the payload", "TMPDIR=/nonexistent WORK cat", 1],
    ["the command is missing", "WORK no-such-program", 127],
  ])("when %s", async (_, line, status) => {
    const queue = await queueOf(2);
    const work = `${latchdInShell} queue work --wait 0 ${queue} --`;
    expect((await bash(line.replace("WORK", work))).code).toBe(status);
    expect((await bash(`${work} cat`)).stdout).toBe("sound\nsound\n");
  });

  test.concurrent.if(isLinux)("when its output is a file on a full disk", async () => {
    const work = `${latchdInShell} queue work --wait 0 ${await queueOf(1)} --`;
    const script = `mount -t tmpfs -o size=4k none . && cd "$PWD" && head -c 4096 /dev/zero >filler && ${work} cat >out`;
    const { code, stderr } = await bash(`unshare -rm bash <<'END'\n${script}\nEND`);
    expect([code, stderr]).toEqual([1, expect.stringContaining("the worker's output is on a full disk")]);
    expect((await bash(`${work} cat`)).stdout).toBe("sound\n");
  });

  test.concurrent("but a command's own SIGPIPE counts", async () => {
    const work = `${latchdInShell} queue work --count 1 ${await queueOf(1)} --`;
    expect((await bash(`${work} sh -c 'kill -PIPE $$'`)).stderr).toContain("failed on attempt 1: killed by SIGPIPE");
  });
});

test.each([
  [0, 0],
  [3, 3],
  [256, 255],
  [0xc0000100, 255],
  [0xc0000005, 5],
])("the Windows exit code %d gives the status %d", (code, status) => {
  const kernel32 = { OpenProcess: () => 4n, GetExitCodeProcess: (_, out) => out.fill(code), CloseHandle() {} };
  expect(followExitCode(1, kernel32)(code & 0xff)).toBe(status);
});
