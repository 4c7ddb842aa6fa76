// Runs the real editors as clients under test: with an empty environment, a home of their own, a dummy key, a scripted
// model, and no network but loopback.
import { mkdirSync, readdirSync, readlinkSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { latchdInShell } from "../../support/cli.ts";
import { temporaryDirectory } from "../../support/server.ts";
import { serveScriptedModel } from "./scripted-model.ts";

/** Enough for the first test, which downloads the editors. */
export const editorTestMs = 10 * 60_000;

const programs = join(import.meta.dir, "node_modules", ".bin");
let isInstalled = false;

function installEditors() {
  if (isInstalled) return;
  const install = [process.execPath, "install", "--frozen-lockfile", "--ignore-scripts"];
  const { success, stderr } = Bun.spawnSync(install, { cwd: import.meta.dir });
  if (!success) throw new Error(`installing the editors failed: ${stderr}`);
  isInstalled = true;
}

/** How to start each editor on a prompt, and the steps of a script in its own tools. Paths are absolute. */
export const realEditors = {
  "claude-code": {
    argv: (prompt) => [
      "claude",
      "-p",
      prompt,
      "--allowedTools",
      "Read,Write,Edit,Bash,Agent,mcp__latchd,mcp__plugin_latchd_latchd",
    ],
    write: (file_path, content) => ({ tool: "Write", input: { file_path, content } }),
    shell: (command) => ({ tool: "Bash", input: { command } }),
    mcp: (name, input = {}) => ({ tool: `mcp__latchd__${name}`, input }),
  },
  codex: {
    argv: (prompt) => [
      "codex",
      "exec",
      "--dangerously-bypass-approvals-and-sandbox",
      "--dangerously-bypass-hook-trust",
      prompt,
    ],
    write: (path, content) => ({
      tool: "apply_patch",
      input: `*** Begin Patch\n*** Add File: ${path}\n${content.trimEnd().replace(/^/gm, "+")}\n*** End Patch\n`,
    }),
    shell: (cmd) => ({ tool: "exec_command", input: { cmd, login: false, yield_time_ms: 30_000 } }),
    mcp: (name, input = {}) => ({ tool: name, namespace: "mcp__latchd", input }),
  },
  gemini: {
    argv: (prompt) => ["gemini", "-y", "-m", "gemini-2.5-pro", "-p", prompt],
    write: (file_path, content) => ({ tool: "write_file", input: { file_path, content } }),
    shell: (command) => ({ tool: "run_shell_command", input: { command } }),
    mcp: (name, input = {}) => ({ tool: `mcp_latchd_${name}`, input }),
  },
};

/** A process that holds a network namespace open, and in it the port of the model. */
async function openNetwork(socket) {
  const script = 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"';
  const relay = [process.execPath, join(import.meta.dir, "relay.ts"), socket];
  const holder = Bun.spawn(["unshare", "--map-root-user", "--net", "sh", "-c", script, "sh", ...relay], {
    stdin: "pipe",
    stderr: "inherit",
  });
  const { value } = await holder.stdout.getReader().read();
  if (!value) throw new Error("the editors need a network namespace: Linux, with unshare, ip and user namespaces");
  return { holder, url: `http://127.0.0.1:${Number(Buffer.from(value).toString())}` };
}

function namespaceOf(pid) {
  try {
    return readlinkSync(`/proc/${pid}/ns/net`);
  } catch {
    return undefined;
  }
}

/**
 * A new repository with one commit, and a new home, in a network of their own. latchd is on the PATH, and its server
 * starts in there on demand, so reach it with `latchd(...)`. `await using` ends every process in that network.
 */
export async function editorSite() {
  installEditors();
  const top = realpathSync(temporaryDirectory());
  const [home, root, bin] = ["home", "project", "bin"].map((name) => join(top, name));
  const scripts = new Map();
  const model = serveScriptedModel(join(top, "model.sock"), scripts);
  const { holder, url } = await openNetwork(join(top, "model.sock"));
  const network = namespaceOf(holder.pid);
  if (!network || network === namespaceOf(process.pid)) throw new Error("the editors' network is not their own");

  const put = (path, text, mode) => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { mode });
  };
  mkdirSync(root);
  put(join(bin, "latchd"), `#!/bin/sh\nexec ${latchdInShell} "$@"\n`, 0o755);
  symlinkSync(Bun.which("node"), join(bin, "node"));
  const PATH = `${bin}:${programs}:/usr/bin:/bin`;
  // A login shell resets the PATH.
  put(join(home, ".profile"), `export PATH='${PATH}'\n`);
  put(join(home, ".gitconfig"), "[user]\nname = Test\nemail = test@example.com\n[init]\ndefaultBranch = main\n");
  const provider = { name: "scripted", base_url: `${url}/v1`, wire_api: "responses" };
  const codex = {
    model: "gpt-5.5",
    model_provider: "scripted",
    model_providers: { scripted: provider },
    // By default it begins without an MCP server that is slow to start, and a script cannot wait as a model would.
    mcp_optional_startup_grace_ms: 60_000,
  };
  put(
    join(home, ".codex/config.toml"),
    Bun.TOML.stringify({ ...codex, projects: { [root]: { trust_level: "trusted" } } }),
  );
  const gemini = { security: { auth: { selectedType: "gemini-api-key" } }, privacy: { usageStatisticsEnabled: false } };
  put(join(home, ".gemini/settings.json"), JSON.stringify(gemini));
  const env = {
    PATH,
    HOME: home,
    TMPDIR: top,
    ANTHROPIC_BASE_URL: url,
    ANTHROPIC_API_KEY: "dummy",
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
    GOOGLE_GEMINI_BASE_URL: url,
    GEMINI_API_KEY: "dummy",
    GEMINI_CLI_TRUST_WORKSPACE: "true",
  };

  /** Gives `{ child, finished }`; `finished` gives `{ code, stdout, stderr }`. */
  const spawn = (argv, { cwd = root, env: more, input = "" } = {}) => {
    const enter = [Bun.which("nsenter"), `--target=${holder.pid}`, "--user", "--net", "--preserve-credentials"];
    const options = { cwd, env: { ...env, ...more }, stdin: Buffer.from(input), stderr: "pipe" };
    const child = Bun.spawn([...enter, ...argv], options);
    const outputs = Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
    return { child, finished: outputs.then(([code, stdout, stderr]) => ({ code, stdout, stderr })) };
  };

  /** The standard output of a command that must succeed. */
  const run = async (argv, options) => {
    const { code, stdout, stderr } = await spawn(argv, options).finished;
    if (code !== 0) throw new Error(`${argv.join(" ")} exited with ${code}:\n${stdout}${stderr}`);
    return stdout;
  };

  /** Starts an editor on a script. Gives `{ child, finished, results, request }`; the last two grow as it works. */
  const start = (editor, steps, options) => {
    const [name, script] = [`s${scripts.size}`, { steps, results: [], request: "" }];
    scripts.set(name, script);
    return Object.assign(script, spawn(realEditors[editor].argv(`script:${name}`), options));
  };

  /** The ids of the processes that this site has started and that still run, the server among them. */
  const processes = () =>
    readdirSync("/proc")
      .map(Number)
      .filter((pid) => pid && pid !== holder.pid && namespaceOf(pid) === network);

  const close = async () => {
    for (const pid of [...processes(), holder.pid]) {
      try {
        process.kill(pid, "SIGKILL");
      } catch {
        // It has just ended.
      }
    }
    await model.stop(true);
  };

  await run(["sh", "-c", "git init -q && git commit -qm first --allow-empty"]);
  const latchd = (...argv) => run(["latchd", ...argv]);
  return { home, root, bin, spawn, run, latchd, start, processes, [Symbol.asyncDispose]: close };
}
