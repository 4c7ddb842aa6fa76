import { expect, test } from "bun:test";
import { parse } from "jsonc-parser/lib/esm/main.js";
import { editorSetups } from "../../src/cli/setup/scope.ts";
import { editSettings, serverCaveat } from "../../src/cli/setup/settings.ts";

const filesOf = (editor, strict = false) => editorSetups[editor].files({ user: false, strict, home: "/h", env: {} });
const [gemini] = filesOf("gemini");
const [, toml] = filesOf("codex");
const add = (text, file = gemini) => editSettings(text, file, false);
const remove = (text, file = gemini) => editSettings(text, file, true);
const theirs = '{ "matcher": "x", "hooks": [{ "type": "command", "command": "lint" }] }';

test.each([
  ["nothing", ""],
  ["one line", '{"theme":"dark"}'],
  ["tabs and CRLF", '{\r\n\t"theme": "dark"\r\n}\r\n'],
  ["comments", '// top\n{\n    /* a */ "theme": "dark" // why\n    // last\n}\n// end'],
  ["trailing commas", `{\n  "hooks": {\n    "BeforeTool": [\n      ${theirs}, // mine\n    ],\n  },\n}\n`],
  ["other hooks and servers", `{\n  "hooks": { "BeforeTool": [${theirs}] },\n  "mcpServers": {\n    // none\n  }\n}`],
])("settings with %s gain the entries once, and lose them to the byte", (_what, text) => {
  const added = add(text);
  const errors = [];
  const settings = parse(added, errors, { allowTrailingComma: text.includes(",\n}") });
  expect(errors).toEqual([]);
  expect(settings.hooks.BeforeTool.at(-1).hooks[0].command).toContain("latchd hook gemini");
  expect(settings.mcpServers.latchd.args).toEqual(["mcp", "--session"]);
  expect(/(?<!\r)\n/.test(added)).toBe(!text.includes("\r") && (text === "" || text.includes("\n")));
  expect(add(added)).toBe(added);
  expect(remove(added)).toBe(text);
});

test("strictness is changed in place, and a hook that shares a group leaves the other there", () => {
  const [strict] = filesOf("gemini", true);
  expect(add(add(""), strict)).toBe(add("", strict));
  const settings = JSON.parse(add(""));
  settings.hooks.BeforeTool[0].hooks.push({ command: "lint" });
  expect(JSON.parse(remove(JSON.stringify(settings))).hooks.BeforeTool[0].hooks).toEqual([{ command: "lint" }]);
  expect(add(JSON.stringify(settings)).match(/latchd hook/g)).toHaveLength(6);
});

test("the person's own way of running the hook or the server is kept", () => {
  const text = JSON.stringify({
    hooks: { BeforeTool: [{ hooks: [{ command: "direnv exec . latchd hook gemini" }] }] },
    mcpServers: { latchd: { command: "/opt/latchd", args: ["mcp", "--agent", "a"] } },
  });
  const { hooks, mcpServers } = JSON.parse(add(text));
  expect([hooks.BeforeTool.length, mcpServers.latchd.args]).toEqual([1, ["mcp", "--agent", "a", "--session"]]);
  expect(serverCaveat(add(text), gemini)).toContain("has --agent");
  expect(remove(add(text))).toBe(text);
});

test.each([
  ['{\n"a": 1\n"b": 2}', "line 3: comma expected"],
  ["[]", "not a JSON object"],
  ['{"hooks": []}', "hooks is not an object"],
  ['{"hooks": {"BeforeTool": {}}}', "hooks.BeforeTool is not a list"],
  ['{"hooks": {}, "hooks": {}}', "hooks is there twice"],
  [`{"a":${"[".repeat(200_000)}`, "nested too deeply"],
])("unusable settings are refused with the cause (%#)", (text, cause) => expect(() => add(text)).toThrow(cause));

test.each([
  "",
  'model = "x" # why',
  '# mine\r\n[mcp_servers.other]\r\ncommand = "o"\r\n',
  '[mcp_servers."latchd"] # mine\ncommand = "latchd"\nargs = [\n  "mcp",\n]\n\n[tui]\nx = 1\n',
])("TOML gains the server once, and loses it to the byte: %j", (text) => {
  const added = add(text, toml);
  expect(Bun.TOML.parse(added).mcp_servers.latchd.args).toEqual(["mcp", "--session"]);
  expect([add(added, toml), remove(added, toml)]).toEqual([added, text]);
});

test("TOML that was added to since keeps the addition, and TOML that cannot take a table is refused", () => {
  expect(Bun.TOML.parse(remove(`${add("a = 1", toml)}[tui]\nb = 2\n`, toml))).toEqual({ a: 1, tui: { b: 2 } });
  expect(() => add("a = ", toml)).toThrow("not valid TOML");
  expect(() => add('mcp_servers = { latchd = { args = ["mcp"] } }', toml)).toThrow("a table of its own");
});
