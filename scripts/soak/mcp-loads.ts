import { ok } from "node:assert/strict";
import { limits } from "../../src/config/limits.ts";
import { byHand, handshake, request, toolCall } from "../../tests/mcp/wire.ts";
import { type Load, openStream, post, type Site, send } from "./site.ts";

async function openSession(site: Site): Promise<string> {
  const wire = byHand(`${site.http}/mcp`);
  const session = await wire.initialize({});
  await wire.post({ jsonrpc: "2.0", method: "notifications/initialized" }, { session });
  return session as string;
}

async function callTool(site: Site, headers: Record<string, string>, message: object) {
  const { result } = await post(site, "/mcp", message, { "content-type": "application/json", ...headers });
  ok(result?.structuredContent, JSON.stringify(result));
  return result.structuredContent;
}

export const mcpLoads: Record<string, Load> = {
  /** Three sessions in four are never ended, and so stay until a newer one needs their room. */
  mcp: {
    perSecond: 4,
    turnoverRounds: 2 * limits.mcpSessionsPerPrincipal,
    async prepare(site) {
      for (let count = 0; count < limits.mcpSessionsPerPrincipal; count++) {
        const headers = { "mcp-session-id": await openSession(site) };
        await callTool(site, headers, toolCall("queue_subscribe", { queue: `earlier-${count}` }));
      }
    },
    async round(site, count) {
      const headers = { "mcp-session-id": await openSession(site) };
      using _stream = await openStream(site, "/mcp", { headers });
      if (count % 10 === 0) await post(site, "/mcp", request("tools/list"), headers);
      await callTool(site, headers, toolCall("queue_subscribe", { queue: `news-${count}` }));
      const { lease_id } = await callTool(site, headers, toolCall("lock_acquire", { key: `mcp-${count}` }));
      await callTool(site, headers, toolCall("lock_release", { lease_id }));
      if (count % 4 === 0) await send(site, "/mcp", { method: "DELETE", headers });
    },
  },

  /** Calls in the MCP revision that has no sessions. */
  stateless: {
    perSecond: 2,
    round(site) {
      const revision = "2026-07-28";
      const _meta = {
        "io.modelcontextprotocol/protocolVersion": revision,
        "io.modelcontextprotocol/clientInfo": handshake.clientInfo,
        "io.modelcontextprotocol/clientCapabilities": {},
      };
      const accept = "application/json, text/event-stream";
      const headers = { accept, "mcp-protocol-version": revision, "mcp-method": "tools/call", "mcp-name": "hint" };
      return callTool(site, headers, request("tools/call", { name: "hint", _meta }));
    },
  },
};
