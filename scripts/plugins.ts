// The Claude Code plugin, the Gemini CLI extension and the MCP registry's entry, from what `latchd init` writes.
import manifest from "../package.json" with { type: "json" };
import type { EditorName } from "../src/cli/editors/hook-event.ts";
import { bridgeCommand } from "../src/cli/editors/setup.ts";
import { editorSetups } from "../src/cli/setup/scope.ts";
import { editSettings } from "../src/cli/setup/settings.ts";

const { name, version, license, mcpName } = manifest;
const description = "Keeps coding agents from overwriting each other's files, with fair locks, state and queues";

function settingsOf(editor: EditorName): { hooks: object; mcpServers: object } {
  const files = editorSetups[editor].files({ user: false, strict: false, home: "", env: {} });
  return Object.assign({}, ...files.map((file) => JSON.parse(editSettings("", file, false))));
}

/** Each has a directory of its own, since both editors read `hooks/hooks.json`, with different events and units. */
export function pluginFiles(): Record<string, string> {
  const [claude, gemini] = [settingsOf("claude-code"), settingsOf("gemini")];
  const files = {
    ".claude-plugin/marketplace.json": {
      name,
      description,
      owner: { name },
      plugins: [{ name, description, source: "./plugins/claude-code" }],
    },
    "plugins/claude-code/.claude-plugin/plugin.json": { name, version, description, author: { name }, license },
    "plugins/claude-code/hooks/hooks.json": { hooks: claude.hooks },
    "plugins/claude-code/.mcp.json": { mcpServers: claude.mcpServers },
    "plugins/gemini/gemini-extension.json": { name, version, description, mcpServers: gemini.mcpServers },
    "plugins/gemini/hooks/hooks.json": { hooks: gemini.hooks },
    "server.json": {
      $schema: "https://static.modelcontextprotocol.io/schemas/2025-12-11/server.schema.json",
      name: mcpName,
      description,
      version,
      packages: [
        {
          registryType: "npm",
          identifier: name,
          version,
          transport: { type: "stdio" },
          packageArguments: bridgeCommand.args.map((value) => ({ type: "positional", value })),
        },
      ],
    },
  };
  return Object.fromEntries(
    Object.entries(files).map(([path, value]) => [path, `${JSON.stringify(value, null, 2)}\n`]),
  );
}
