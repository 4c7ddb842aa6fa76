import { basename } from "node:path";
import type { Client } from "../../client/client.ts";
import { isRecord } from "../../lib/json.ts";
import { isError } from "../../protocol/errors.ts";
import type { RpcMessage } from "../../protocol/json-rpc.ts";
import { connect } from "../connect/connect.ts";
import type { ServerFlags } from "../flags.ts";
import { chooseSessionId } from "../sessions/editor-sessions.ts";
import { oneLine, placeOf } from "../sessions/place.ts";
import type { ToolCall } from "./project-context.ts";

const holdingTools = new Set(["lock_acquire", "queue_dequeue"]);
const sessionTools = new Set([...holdingTools, "lock_check", "session_list", "session_tell", "session_release"]);

const renewalMs = 4000;
const closeMs = 1000;

function textAt(value: unknown, ...path: string[]): string | undefined {
  const found = path.reduce((inner, name) => (isRecord(inner) ? inner[name] : undefined), value);
  return typeof found === "string" ? found : undefined;
}

/** Adds to a tool call who makes it: the client's name and, for `latchd mcp --session`, its session. */
export class ClientIdentity {
  private clientName: string | undefined;
  private client: Promise<Client> | undefined;
  /** The session that the bridge opened for itself, having found none of a hook's. */
  private own: Promise<string> | undefined;
  private renewal: Timer | undefined;

  constructor(
    private readonly flags: ServerFlags & { session?: boolean },
    private readonly directory: string,
  ) {}

  /** A client names itself in the handshake or, in revisions without one, in each request. */
  note({ params }: RpcMessage): void {
    const name =
      textAt(params, "clientInfo", "name") ?? textAt(params, "_meta", "io.modelcontextprotocol/clientInfo", "name");
    this.clientName = oneLine(name) ?? this.clientName;
  }

  async complete(call: ToolCall, { params }: RpcMessage): Promise<ToolCall> {
    const input = { ...call.input };
    const owner = oneLine(process.env.LATCHD_OWNER) ?? this.clientName;
    if (owner && holdingTools.has(call.name)) input.owner ||= owner;
    if (this.flags.session && sessionTools.has(call.name))
      input.session_id ||= await this.sessionId(textAt(params, "_meta", "x-codex-turn-metadata", "session_id"));
    return { ...call, input };
  }

  async close(): Promise<void> {
    clearInterval(this.renewal);
    const session_id = await this.own?.catch(() => undefined);
    const options = { retryMs: 0, signal: AbortSignal.timeout(closeMs) };
    if (session_id) await (await this.reach()).call("session_close", { session_id }, options).catch(() => {});
  }

  private async reach(): Promise<Client> {
    this.client ??= connect({ ...this.flags, quiet: true });
    return this.client.catch((error) => {
      this.client = undefined;
      throw error;
    });
  }

  private async isOpen(session_id: string): Promise<boolean> {
    try {
      await (await this.reach()).call("session_keepalive", { session_id });
      return true;
    } catch (error) {
      if (isError(error, "session_expired")) return false;
      throw error;
    }
  }

  /** Looked up for each call, since a bridge outlasts its editor's conversations. */
  private async sessionId(conversation: string | undefined): Promise<string> {
    const found = chooseSessionId(this.flags, process.env.LATCHD_SESSION?.trim(), conversation);
    if (found && (await this.isOpen(found))) return found;
    const earlier = this.own;
    const id = await earlier?.catch(() => undefined);
    if (id && (await this.isOpen(id))) return id;
    if (this.own === earlier) this.own = this.open();
    return this.own as Promise<string>;
  }

  private async open(): Promise<string> {
    const place = placeOf(this.directory);
    const client = this.clientName ?? "mcp";
    const name = oneLine(process.env.LATCHD_OWNER) ?? oneLine(`${client}-${place.branch ?? basename(place.worktree)}`);
    const { session_id } = await (await this.reach()).call("session_open", { ...place, name, client });
    clearInterval(this.renewal);
    this.renewal = setInterval(() => this.isOpen(session_id).catch(() => {}), renewalMs);
    return session_id;
  }
}
