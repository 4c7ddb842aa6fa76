import { expect, test } from "bun:test";
import { isAbsolute } from "node:path";
import * as fc from "fast-check";
import { readHookEvent, writeHookAnswer } from "../../src/cli/editors/dialects.ts";
import { findGitDiscards } from "../../src/cli/editors/git-discards.ts";
import { editorNames, patchOf } from "../../src/cli/editors/hook-event.ts";
import { splitShellLine } from "../../src/cli/editors/shell-words.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { fuzzing } from "../query/support.ts";

const noTimeout = 0;
const check = (name, ...property) => test(name, () => fc.assert(fc.property(...property), fuzzing(500)), noTimeout);
const textOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 20 }).map((chosen) => chosen.join(""));
const anyOr = (...usual) =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 4 }, fc.jsonValue({ maxDepth: 1 }));
const someOf = (members) => fc.record(members, { requiredKeys: [] });

const path = anyOr("a", "../b", "/c", "\0", "");
const tool = anyOr("Write", "Bash", "apply_patch", "replace", "create", "editFiles", "Shell", "create_file");
const input = fc.oneof(
  someOf({ file_path: path, path, filePath: path, files: fc.array(path), command: anyOr("*** Add File: a\n") }),
  fc.jsonValue({ maxDepth: 1 }),
);
const payload = someOf({
  hook_event_name: anyOr("PreToolUse", "BeforeTool", "preToolUse", "SessionStart", "Stop", "__proto__"),
  ...{ tool_name: tool, toolName: tool, tool_input: input, toolArgs: input, cwd: path },
  ...{ sessionId: path, timestamp: path, workspace_roots: fc.oneof(path, fc.array(path)), transcript_path: path },
});

check(
  "any object is an event, whose answer is JSON or nothing",
  fc.constantFrom(...editorNames),
  payload,
  (named, sent) => {
    const event = readHookEvent(named, JSON.stringify({ ...sent, prompt: "private" }), "/r");
    expect(JSON.stringify(event)).not.toContain("private");
    for (const file of event.files ?? []) expect(isAbsolute(file.path)).toBe(true);
    const output = writeHookAnswer(event, { kind: "refuse", reason: 'a "b"\n' });
    expect(output.includes("deny")).toBe(event.kind.startsWith("before-"));
    if (output) expect(JSON.parse(output)).toBeObject();
  },
);

const shellText = textOf(
  ..."'\"`\\$();&|<>#\n 2",
  "<<",
  "git ",
  "stash",
  "cd ",
  "sh -c ",
  "eval ",
  "-C ",
  "\u00a0",
  "\0",
);
const inQuotes = (word) => `'${word.replaceAll("'", "'\\''")}'`;

check("any line is read, and what follows a command does not hide it", shellText, (text) => {
  const [first] = findGitDiscards(`git reset --hard\n${text}`, "/r", "/h");
  expect(first).toEqual({ command: "git reset --hard", directory: "/r", paths: undefined });
});

check("quoted words come back whole, and none is taken for a command", fc.array(shellText), (words) => {
  const line = ["echo", ...words.map(inQuotes)].join(" ");
  expect(splitShellLine(line)).toEqual([{ words: ["echo", ...words] }]);
  expect(findGitDiscards(line, "/r", "/h")).toEqual([]);
});

const fileName = textOf("a", " b", "é", "*** ", ":", "\u2028", "\\", ".ts").map((name) => `f${name}x`);
const patchLine = textOf("*** Add File: decoy", "\r", "\u2028", "\u2029", "@@", "text");
const section = fc.record({
  action: fc.constantFrom("Add File", "Update File", "Delete File", "Move to"),
  name: fileName,
  lines: fc.array(fc.tuple(fc.constantFrom("+", "-", " "), patchLine).map((parts) => parts.join(""))),
});

check(
  "a patch names the files of its headings, and none from its text",
  fc.uniqueArray(section, { minLength: 1, selector: ({ name }) => name }),
  fc.constantFrom("\n", "\r\n"),
  (sections, lineEnd) => {
    const lines = sections.flatMap(({ action, name, lines }) => [`*** ${action}: ${name}`, ...lines]);
    const { files } = patchOf("/r", ["*** Begin Patch", ...lines, "*** End Patch"].join(lineEnd));
    expect(files).toEqual(
      sections.map(({ action, name }) => ({ path: `/r/${name}`, whole: action !== "Update File" })),
    );
  },
);

const gitWord = fc.constantFrom(
  ..."stash reset checkout restore clean switch rm push pop -C -c -- - -f -fd -n -p --hard --git-dir --work-tree= --source . .. ~ / a :/ '' $X".split(
    " ",
  ),
);

check("any git command line is read, and names only absolute directories", fc.array(gitWord), (words) => {
  for (const { command, directory } of findGitDiscards(["git", ...words].join(" "), "/r", "/h")) {
    expect(command).toStartWith("git ");
    expect(isAbsolute(directory)).toBe(true);
  }
});

check(
  "a hook's input that is cut short or damaged is read or refused",
  payload,
  fc.nat(),
  fc.string(),
  (sent, at, junk) => {
    const text = JSON.stringify(sent);
    try {
      readHookEvent("claude-code", text.slice(0, at % text.length) + junk, "/r");
    } catch (error) {
      expect(error).toBeInstanceOf(SetupError);
    }
  },
);
