// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the clients expand these

/** How a client reaches latchd: by starting the bridge, or at a URL, with the token that a variable holds. */
export type ConnectionMethod = { command: string; args: string[] } | { url: string; tokenVariable: string | undefined };

interface McpClient {
  readonly file: string;
  render(way: ConnectionMethod): string;
}

function asJson(section: string, entry: object): string {
  return JSON.stringify({ [section]: { latchd: entry } }, undefined, 2);
}

function bearer(variable: string | undefined, prefix = ""): object | undefined {
  return variable ? { Authorization: `Bearer \${${prefix}${variable}}` } : undefined;
}

/** An editor need not start its servers in the folder that it has open. */
function inWorkspace({ command, args }: { command: string; args: string[] }): object {
  return { type: "stdio", command, args: [...args, "--directory", "${workspaceFolder}"] };
}

export const mcpClients = {
  "claude-code": {
    file: ".mcp.json in your project",
    render: (way) =>
      asJson(
        "mcpServers",
        "url" in way ? { type: "http", url: way.url, headers: bearer(way.tokenVariable) } : { type: "stdio", ...way },
      ),
  },
  codex: {
    file: "~/.codex/config.toml",
    render(way) {
      const members = "url" in way ? { url: way.url, bearer_token_env_var: way.tokenVariable } : way;
      const lines = Object.entries(members).flatMap(([name, value]) =>
        value ? `${name} = ${JSON.stringify(value)}` : [],
      );
      return ["[mcp_servers.latchd]", ...lines].join("\n");
    },
  },
  cursor: {
    file: ".cursor/mcp.json in your project",
    render: (way) =>
      asJson(
        "mcpServers",
        "url" in way ? { url: way.url, headers: bearer(way.tokenVariable, "env:") } : inWorkspace(way),
      ),
  },
  vscode: {
    file: ".vscode/mcp.json in your project",
    render: (way) =>
      asJson(
        "servers",
        "url" in way ? { type: "http", url: way.url, headers: bearer(way.tokenVariable, "env:") } : inWorkspace(way),
      ),
  },
  gemini: {
    file: ".gemini/settings.json in your project",
    render: (way) =>
      asJson("mcpServers", "url" in way ? { httpUrl: way.url, headers: bearer(way.tokenVariable) } : way),
  },
} satisfies Record<string, McpClient>;

const names = new Map<string, keyof typeof mcpClients>([
  ["claude", "claude-code"],
  ["claudecode", "claude-code"],
  ["codex", "codex"],
  ["codexcli", "codex"],
  ["cursor", "cursor"],
  ["vscode", "vscode"],
  ["gemini", "gemini"],
  ["geminicli", "gemini"],
]);

/** Takes the name as people write it: `vscode`, `vs-code`, `"VS Code"`. */
export function findMcpClient(name: string): McpClient | undefined {
  const known = names.get(name.toLowerCase().replace(/[^a-z]/g, ""));
  return known && mcpClients[known];
}
