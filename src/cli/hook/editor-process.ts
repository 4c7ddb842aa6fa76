import { basename } from "node:path";
import { launcherPid } from "../daemon/launcher.ts";
import { ancestorsOf, commandLineOf, identifyProcess, type ProcessIdentity } from "../sessions/processes.ts";

const wrapper = /^-?((ba|z|da|k|a|fi|c|tc)?sh|pwsh|nu|busybox|env|timeout|sudo)$/;

/** Whether the process exists only to run this hook, as the shell around the hook's command line does. */
function isWrapper({ pid }: ProcessIdentity): boolean {
  const [program = "", ...words] = commandLineOf(pid);
  return pid === launcherPid || (wrapper.test(basename(program)) && /(^|\s)hook\s+\S/.test(words.join(" ")));
}

/** The editor that runs this hook. Nothing where ancestors cannot be followed, as on Windows. */
export function findEditorProcess(): ProcessIdentity | undefined {
  if (process.platform !== "win32") return ancestorsOf(process.pid).find((ancestor) => !isWrapper(ancestor));
  const named = Number(process.env.CLAUDE_PID);
  return named > 0 ? identifyProcess(named) : undefined;
}
