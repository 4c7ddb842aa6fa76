// Puts latchd's entries into the text of an editor's settings, and takes them out. No I/O.
import { messageOf, SetupError } from "../../lib/errors.ts";
import { fieldsOf, textIn } from "../editors/hook-event.ts";
import { hookCommand, type SettingsEntry, type SettingsFile } from "../editors/setup.ts";
import { type JsonLocation, JsonText, lineEndingOf } from "./json-text.ts";

const sessionFlag = "--session";

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Only a command that `init` wrote is ever changed or removed. */
function isOwnHook(hook: unknown): boolean {
  const command = textIn(hook, "command", "bash") ?? "";
  const [, editor = "", strict] = /latchd hook ([a-z-]+)( --strict)?/.exec(command) ?? [];
  return command === hookCommand(editor, strict !== undefined);
}

/** Where latchd's hooks are in an event's list: on their own, or in a group, which may hold others' too. */
function ownHooks(json: JsonText, path: JsonLocation): JsonLocation[] {
  return listOf(json.get(path)).flatMap((element, index) => {
    const group = listOf(fieldsOf(element).hooks);
    if (isOwnHook(element) || (group.length > 0 && group.every(isOwnHook))) return [[...path, index]];
    return group.flatMap((hook, inner) => (isOwnHook(hook) ? [[...path, index, "hooks", inner]] : []));
  });
}

function addHook(json: JsonText, { path, value }: SettingsEntry): void {
  const own = ownHooks(json, path);
  const kept = own[0]?.length === path.length + 1 ? own.shift() : undefined;
  for (const place of own.reverse()) json.remove(place);
  if (kept && !Bun.deepEquals(json.get(kept), value)) json.set(kept, value);
  // A command of the person's own that runs the hook stands in for it.
  else if (!kept && !/latchd["'\\]* hook /.test(JSON.stringify(json.get(path) ?? ""))) json.push(path, value);
}

/** A server that the person set up keeps its flags, and only gains the one that binds it to the session. */
function lacksSessionFlag(server: unknown): boolean {
  const args = listOf(fieldsOf(server).args);
  return args.includes("mcp") && !args.includes(sessionFlag);
}

function addToJson(text: string, entries: readonly SettingsEntry[]): string {
  const json = new JsonText(text);
  for (const entry of entries) {
    if (entry.role === "hook") addHook(json, entry);
    else if (json.get(entry.path) === undefined) json.set(entry.path, entry.value);
    else if (lacksSessionFlag(json.get(entry.path))) json.push([...entry.path, "args"], sessionFlag);
  }
  return json.text;
}

function removeFromJson(text: string, entries: readonly SettingsEntry[]): string {
  const json = new JsonText(text);
  const before = json.text;
  for (const { role, path, value } of entries) {
    if (role === "hook") for (const place of ownHooks(json, path).reverse()) json.remove(place);
    if (role !== "server") continue;
    const flagAt = listOf(json.get([...path, "args"])).indexOf(sessionFlag);
    if (Bun.deepEquals(json.get(path), value)) json.remove(path);
    else if (flagAt >= 0) json.remove([...path, "args", flagAt]);
  }
  if (json.text === before) return text;
  const required = entries.find(({ role }) => role === "required");
  if (required && Object.keys(fieldsOf(json.get([]))).length === 1) json.remove(required.path);
  return json.text.trim() === "{}" ? "" : json.text;
}

function parseToml(text: string): Record<string, unknown> {
  try {
    return Bun.TOML.parse(text) as Record<string, unknown>;
  } catch (error) {
    throw new SetupError(`it is not valid TOML: ${messageOf(error).replace("TOML Parse error: ", "")}`);
  }
}

/** A TOML file's server, and all else that it says. */
function splitToml(text: string, [section = "", name = ""]: readonly string[]): { server: unknown; rest: unknown } {
  const { [section]: servers, ...others } = parseToml(text);
  const { [name]: server, ...otherServers } = fieldsOf(servers);
  return { server, rest: [others, otherServers] };
}

/** Bun's TOML parser keeps no comments, so the text is changed by pattern and the result is checked by parsing. */
function editToml(text: string, { path, value }: SettingsEntry, remove: boolean): string {
  const { server, rest } = splitToml(text, path);
  const newline = lineEndingOf(text);
  const heading = `^[ \\t]*\\[\\s*${path.map((name) => `["']?${name}["']?`).join("\\s*\\.\\s*")}\\s*\\]`;
  const inTable = (change: (table: string) => string): string =>
    text.replace(new RegExp(`${heading}[^]*?(?=^[ \\t]*\\[|(?![^]))`, "m"), change);
  const args = listOf(fieldsOf(server).args);
  const keys = Object.entries(fieldsOf(value)).map(
    ([name, member]) => `${name} = ${JSON.stringify(member).replaceAll('","', '", "')}`,
  );
  const table = [`[${path.join(".")}]`, ...keys, ""].join(newline);
  let [changed, expected] = [text, server];
  if (remove && Bun.deepEquals(server, value)) {
    const isSetOff = text.endsWith(newline + table) || text.includes(newline + newline + table);
    const written = isSetOff ? newline + table : text.includes(table) && table;
    changed = written ? text.replace(written, "") : inTable((old) => old.replace(/^[ \t]*[^#\s].*\r?\n?/gm, ""));
    expected = undefined;
  } else if (remove && args.includes(sessionFlag)) {
    changed = inTable((old) => old.replace(/,\s*["']--session["']/, ""));
    expected = { ...fieldsOf(server), args: args.filter((word) => word !== sessionFlag) };
  } else if (!remove && server === undefined) {
    changed = text + (text && newline) + table;
    expected = value;
  } else if (!remove && lacksSessionFlag(server)) {
    changed = inTable((old) => old.replace(/^[ \t]*args\s*=[^\]]*?["']mcp["']/m, `$&, "${sessionFlag}"`));
    expected = { ...fieldsOf(server), args: args.toSpliced(args.indexOf("mcp") + 1, 0, sessionFlag) };
  }
  try {
    if (Bun.deepEquals(splitToml(changed, path), { server: expected, rest })) return changed;
  } catch {
    // Reported below, like any other result that is not the one meant.
  }
  throw new SetupError(`${path.join(".")} can only be changed as a table of its own, headed [${path.join(".")}]`);
}

/** The text with latchd's entries in it, or with none. It is empty if nothing else is left. Throws `SetupError`. */
export function editSettings(text: string, { path, entries }: SettingsFile, remove: boolean): string {
  if (path.endsWith(".toml")) return entries.reduce((edited, entry) => editToml(edited, entry, remove), text);
  return remove ? removeFromJson(text, entries) : addToJson(text, entries);
}

export function settingAt(text: string, file: string, path: readonly string[]): unknown {
  if (!file.endsWith(".toml")) return new JsonText(text).get(path);
  return path.reduce<unknown>((value, name) => fieldsOf(value)[name], parseToml(text));
}

/** What to say of a server that the person set up to reach latchd in another way than the hooks do. */
export function serverCaveat(text: string, file: SettingsFile): string | undefined {
  const entry = file.entries.find(({ role }) => role === "server");
  if (!entry) return undefined;
  const args = listOf(fieldsOf(settingAt(text, file.path, entry.path)).args).map(String);
  if (!args.includes("mcp"))
    return "its server latchd does not run latchd mcp, so that server's claims are not the session's; delete it and run latchd init again";
  const flags = args.filter((word) => /^--(server|data-dir|ca-file|token-file|agent|namespace|project)$/.test(word));
  if (flags.length === 0) return undefined;
  return `its server latchd has ${flags.join(", ")}, which the hooks do not see; start the editor with the matching LATCHD_ variables`;
}
