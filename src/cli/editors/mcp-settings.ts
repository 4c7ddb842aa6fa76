// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the clients expand these
import { findEditor } from "./dialects.ts";

/** How a client reaches latchd: by starting the bridge, or at a URL, with the token that a variable holds. */
export type ConnectionMethod = { command: string; args: string[] } | { url: string; tokenVariable: string | undefined };

interface McpClient {
  readonly file: string;
  render(method: ConnectionMethod): string;
}

function asJson(section: string, entry: object, more?: object): string {
  return JSON.stringify({ ...more, [section]: { latchd: entry } }, undefined, 2);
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
    render: (method) =>
      asJson(
        "mcpServers",
        "url" in method
          ? { type: "http", url: method.url, headers: bearer(method.tokenVariable) }
          : { type: "stdio", ...method },
      ),
  },
  codex: {
    file: "~/.codex/config.toml",
    render(method) {
      const settings = "url" in method ? { url: method.url, bearer_token_env_var: method.tokenVariable } : method;
      const lines = Object.entries(settings).flatMap(([name, value]) =>
        value ? `${name} = ${JSON.stringify(value)}` : [],
      );
      return ["[mcp_servers.latchd]", ...lines].join("\n");
    },
  },
  cursor: {
    file: ".cursor/mcp.json in your project",
    render: (method) =>
      asJson(
        "mcpServers",
        "url" in method ? { url: method.url, headers: bearer(method.tokenVariable, "env:") } : inWorkspace(method),
      ),
  },
  vscode: {
    file: ".vscode/mcp.json in your project",
    render(method) {
      if (!("url" in method)) return asJson("servers", inWorkspace(method));
      // VS Code asks for an input once, and keeps it among its secrets.
      const { url, tokenVariable: id } = method;
      const inputs = id ? [{ type: "promptString", id, description: "Your latchd token", password: true }] : undefined;
      return asJson("servers", { type: "http", url, headers: bearer(id, "input:") }, { inputs });
    },
  },
  gemini: {
    file: ".gemini/settings.json in your project",
    render: (method) =>
      asJson("mcpServers", "url" in method ? { httpUrl: method.url, headers: bearer(method.tokenVariable) } : method),
  },
} satisfies Record<string, McpClient>;

export function findMcpClient(name: string): McpClient | undefined {
  const editor = findEditor(name);
  return editor && editor !== "copilot" ? mcpClients[editor] : undefined;
}
