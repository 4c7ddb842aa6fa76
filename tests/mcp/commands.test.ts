// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the clients expand these
import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { connectMcp, connectOver } from "../support/mcp-client.ts";
import { runLatchd, startLatchd, temporaryDirectory } from "../support/server.ts";

const dataDir = temporaryDirectory();
const mcpCommand = (words, env = {}) => runLatchd(["mcp", ...words], { env: { LATCHD_DATA_DIR: dataDir, ...env } });

test("tools and spec print what a server serves, without starting one", async () => {
  await using server = await startLatchd();
  await using core = await connectMcp(server);
  await using lockd = await connectMcp(server, { tools: "lockd" });
  expect(JSON.parse((await mcpCommand(["tools"])).stdout)).toEqual({ tools: core.tools });

  const records = (await mcpCommand(["spec", "--tools", "lockd"])).stdout.trimEnd().split("\n").map(JSON.parse);
  const { server: heads, tool, resource } = Object.groupBy(records, ({ type }) => type);
  expect(heads).toMatchObject([{ instructions: lockd.client.getInstructions() }]);
  expect(tool).toEqual(lockd.tools.map((each) => ({ type: "tool", ...each })));
  expect(resource).toMatchObject((await lockd.client.listResources()).resources);
  expect(resource[0].text).toBe((await lockd.client.readResource({ uri: resource[0].uri })).contents[0].text);
  expect(readdirSync(dataDir)).toEqual([]);
});

const url = "http://127.0.0.1:1/mcp?tools=all";
const clients = [
  ["claude-code", "mcpServers", { type: "http", url, headers: { Authorization: "Bearer ${TOKEN}" } }],
  ["codex", "mcp_servers", { url, bearer_token_env_var: "TOKEN" }],
  ["cursor", "mcpServers", { url, headers: { Authorization: "Bearer ${env:TOKEN}" } }],
  ["VS Code", "servers", { type: "http", url, headers: { Authorization: "Bearer ${input:TOKEN}" } }],
  ["gemini-cli", "mcpServers", { httpUrl: url, headers: { Authorization: "Bearer ${TOKEN}" } }],
];

test("each client's settings start a bridge that works, and hold no token", async () => {
  await using server = await startLatchd();
  const { token } = await server.call(
    "agent_create",
    { id: "reviewer" },
    { token: (await Bun.file(`${server.dataDir}/owner.token`).text()).trim() },
  );
  const env = { LATCHD_DATA_DIR: server.dataDir, LATCHD_TOKEN: token, PATH: temporaryDirectory() };
  const tryOut = async ([client, section]) => {
    const { stdout } = await mcpCommand(["config", client, "--agent", "reviewer"], env);
    expect(stdout).not.toContain(token);
    const { command, args } = (client === "codex" ? Bun.TOML : JSON).parse(stdout)[section].latchd;
    const expanded = args.map((word) => word.replace("${workspaceFolder}", dataDir));
    await using mcp = await connectOver(new StdioClientTransport({ command, args: expanded }));
    expect((await mcp.call("hint")).principal).toBe("agent:reviewer");
  };
  await Promise.all(clients.map(tryOut));
});

test.each(clients)("the settings of %s for a URL", async (client, section, entry) => {
  const { stdout } = await mcpCommand([
    "config",
    client,
    "--url",
    "http://127.0.0.1:1/mcp",
    "--tools",
    "all",
    "--token-env",
    "TOKEN",
  ]);
  const inputs = client === "VS Code" ? [expect.objectContaining({ id: "TOKEN", password: true })] : undefined;
  expect((client === "codex" ? Bun.TOML : JSON).parse(stdout)).toEqual({ inputs, [section]: { latchd: entry } });
});

test.each([
  [["config", "notepad"], "claude-code, codex"],
  [["config", "codex", "--url", "localhost"], "http or https"],
  [["config", "codex", "--url", url, "--agent", "a"], "--token-env"],
  [["tols"], "tools"],
  [["tools", "--tools", "some"], "core, all, lockd"],
  [["--directory", "/no/such/place"], "no directory"],
])("mcp %j is a wrong use", async (words, remedy) => {
  expect(await mcpCommand(words)).toMatchObject({ code: 64, stdout: "", stderr: expect.stringContaining(remedy) });
  expect(readdirSync(dataDir)).toEqual([]);
});
