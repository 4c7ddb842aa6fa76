import { quoted } from "../../lib/text.ts";
import type { Caller, ToolSet } from "../../operations/operation.ts";
import { findOperation } from "../../operations/table.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import { RpcError, rpcCodes } from "../../protocol/json-rpc.ts";
import type { TransportContext } from "../context.ts";
import { instructionsIn, resourceContent, resources } from "./surface.ts";
import { toolFailure, toolSuccess } from "./tool-results.ts";
import { listTools } from "./tool-sets.ts";

export interface McpCaller extends Caller {
  readonly toolSet: ToolSet;
}

type McpResult = Record<string, unknown>;
type McpMethod = (
  params: Record<string, unknown>,
  context: TransportContext,
  caller: McpCaller,
) => McpResult | Promise<McpResult>;

export function instructionsOf({ services }: TransportContext, { toolSet, principal }: McpCaller): string {
  return instructionsIn(toolSet, { namespace: principal.defaultNamespace, busQueue: services.settings.agentBusQueue });
}

const callTool: McpMethod = ({ name, arguments: input }, { dispatcher }, caller) => {
  if (typeof name !== "string" || !findOperation(name)) {
    throw new RpcError(rpcCodes.invalidParams, `there is no tool ${quoted(String(name))}; help lists the operations`);
  }
  return dispatcher.run(name, input, caller).then(toolSuccess, (error: LatchdError) => toolFailure(error));
};

const readResource: McpMethod = ({ uri }, _context, { toolSet }) => {
  const content = resourceContent(String(uri), toolSet);
  if (!content) {
    throw new RpcError(rpcCodes.resourceNotFound, `there is no resource ${quoted(String(uri))}; see resources/list`);
  }
  return { contents: [content] };
};

/** What every revision serves, beyond the handshake, `ping` and the log level, which the SDKs answer. */
const methods = new Map<string, McpMethod>([
  ["tools/call", callTool],
  ["tools/list", (_params, _context, { toolSet, principal }) => ({ tools: listTools(toolSet, principal) })],
  ["resources/list", () => ({ resources })],
  ["resources/read", readResource],
  ["resources/templates/list", () => ({ resourceTemplates: [] })],
  // The resources never change, so there is nothing to remember.
  ["resources/subscribe", () => ({})],
  ["resources/unsubscribe", () => ({})],
  ["prompts/list", () => ({ prompts: [] })],
  ["completion/complete", () => ({ completion: { values: [] } })],
]);

/** The SDKs' fallback handler. Their typed handlers would refuse arguments that the dispatcher coerces. */
export async function runMethod(
  { method, params = {} }: { method: string; params?: Record<string, unknown> | undefined },
  context: TransportContext,
  caller: McpCaller,
): Promise<McpResult> {
  const run = methods.get(method);
  if (!run) throw new RpcError(rpcCodes.methodNotFound, `there is no method ${quoted(method)}`);
  return run(params, context, caller);
}
