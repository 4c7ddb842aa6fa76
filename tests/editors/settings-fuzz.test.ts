import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { parse } from "jsonc-parser/lib/esm/main.js";
import { editorSetups } from "../../src/cli/setup/scope.ts";
import { editSettings } from "../../src/cli/setup/settings.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { fuzzing } from "../query/support.ts";

const filesOf = (editor) => editorSetups[editor].files({ user: false, strict: false, home: "/h", env: {} });
const [gemini] = filesOf("gemini");
const [, toml] = filesOf("codex");
const add = (text, file = gemini) => editSettings(text, file, false);
const remove = (text, file = gemini) => editSettings(text, file, true);
const theirs = '{ "matcher": "x", "hooks": [{ "type": "command", "command": "lint" }] }';

const gap = fc.constantFrom("", " ", "\n", "\r\n", "\n\t", " // c\n", "/* c, ] */");
const tokens = ["{", '"hooks"', ":", "{", '"BeforeTool"', ":", "[", theirs, "]", "}", ",", '"a"', ":", "1", "}"];
const laidOut = fc
  .array(gap, { minLength: tokens.length, maxLength: tokens.length })
  .map((gaps) => tokens.map((token, index) => gaps[index] + token).join(""));

test("however settings are laid out, their values and comments are kept", () => {
  const comments = (text) => text.match(/\/[/*] c/g);
  const property = fc.property(laidOut, (text) => {
    const added = add(text);
    expect([add(added), comments(added)]).toEqual([added, comments(text)]);
    expect([parse(remove(added)), comments(remove(added))]).toEqual([parse(text), comments(text)]);
  });
  fc.assert(property, fuzzing(100));
}, 0);

test("any text is edited or refused", () => {
  const pieces = fc.constantFrom(...tokens, "null", "\n", "=", "[mcp_servers.latchd]", "args", '["mcp"]', "#", "//");
  const property = fc.property(fc.array(pieces), fc.constantFrom(gemini, toml), (chosen, file) => {
    let added = "";
    try {
      added = add(chosen.join(""), file);
    } catch (error) {
      return expect(error).toBeInstanceOf(SetupError);
    }
    expect(add(added, file)).toBe(added);
  });
  fc.assert(property, fuzzing(300));
}, 0);
