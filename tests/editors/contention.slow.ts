// The real editors contend for one file, each as the holder and each as the one that waits.
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { editorSite, editorTestMs, realEditors } from "./real/site.ts";

/** A step that never comes until `go` is called. `reached` says that the model was asked for it. */
function pausedStep(step) {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
  const ask = async () => {
    reached.resolve();
    await released.promise;
    return step;
  };
  return { ask, reached: reached.promise, go: released.resolve };
}

function reachedBy(agent, { reached }) {
  const early = agent.finished.then((result) => Promise.reject(new Error(`it ended early: ${JSON.stringify(result)}`)));
  return Promise.race([reached, early]);
}

async function eventually(isSo) {
  for (const endMs = Date.now() + 20_000; !(await isSo()); await Bun.sleep(200)) expect(Date.now()).toBeLessThan(endMs);
}

function commandOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
  } catch {
    return "";
  }
}

function parentOf(pid) {
  try {
    return Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  } catch {
    return 0;
  }
}

const pairs = [
  ["claude-code", "codex"],
  ["codex", "gemini"],
  ["gemini", "claude-code"],
];

for (const [first, second] of pairs) {
  test(
    `${second} waits for ${first}, which is killed; it then reads again, writes and commits`,
    async () => {
      await using site = await editorSite();
      await site.latchd("init", first, second);
      const file = join(site.root, "a.txt");
      const who = async () => JSON.parse(await site.latchd("who", "--json")).sessions;
      const [one, two] = [realEditors[first], realEditors[second]];

      const [thinking, forever] = [pausedStep(one.shell("true")), pausedStep()];
      const holder = site.start(first, [
        one.write(file, "first\n"),
        one.mcp("lock_acquire", { key: "k" }),
        thinking.ask,
        forever.ask,
      ]);
      await reachedBy(holder, thinking);
      const [session, ...others] = await who();
      expect([session.name, others]).toEqual([`${first}-main`, []]);
      expect(session.holds.flatMap(({ paths, keys }) => paths ?? keys)).toEqual(["a.txt", "k"]);

      // Claude Code itself refuses to replace a file that it has not read.
      const read = second === "claude-code" ? { tool: "Read", input: { file_path: file } } : two.shell("cat a.txt");
      const write = two.write(file, "first\nsecond\n");
      const retry = pausedStep(write);
      const commit = two.shell("git add a.txt && git commit -qm second");
      const waiter = site.start(second, [
        read,
        write,
        two.shell("git stash -u"),
        commit,
        retry.ask,
        write,
        commit,
        two.shell("latchd who --json"),
      ]);
      await reachedBy(waiter, retry);
      expect(waiter.results[1]).toMatch(new RegExp(`a\\.txt\\W+ is held by \\W+${first}-main`));
      expect(waiter.results[2]).toContain("uncommitted edits");
      expect(waiter.results[3]).toMatch(new RegExp(`is held by \\W*${first}-main`));
      expect(readFileSync(file, "utf8")).toBe("first\n");
      expect((await who())[1].awaits).toMatchObject([{ paths: ["a.txt"] }]);
      expect(site.processes().filter((pid) => commandOf(pid).includes("keep-editor"))).toHaveLength(2);

      thinking.go();
      await reachedBy(holder, forever);
      expect(holder.request).toMatch(new RegExp(`${second}-main\\W+ is waiting for`));

      // Two of the editors are a launcher and its child.
      const isEditor = (pid) => !commandOf(pid).includes("keep-editor") && !commandOf(pid).includes(" serve");
      const children = site.processes().filter((pid) => parentOf(pid) === holder.child.pid && isEditor(pid));
      for (const pid of [holder.child.pid, ...children]) process.kill(pid, "SIGKILL");
      await eventually(async () => (await who()).length === 1);

      retry.go();
      expect(await waiter.finished).toMatchObject({ code: 0 });
      // Its session began after the write, but the claim lasted longer.
      expect(waiter.results[4]).toContain("Read it again");
      expect(await site.run(["git", "show", "HEAD:a.txt"])).toBe("first\nsecond\n");
      expect(waiter.results[7]).toMatch(/you\W+true[\s\S]*holds\W+\[\]/);
      await eventually(async () => (await who()).length === 0 && site.processes().filter(commandOf).length === 1);
    },
    editorTestMs,
  );
}
