import type { Principal } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import { CounterMap } from "../../lib/counter-map.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { drainingError } from "../../operations/dispatcher.ts";
import { RpcError, rpcCodes } from "../../protocol/json-rpc.ts";
import { McpSession, noProgressSuffix } from "./session.ts";

const sweepMs = 60_000;

function holderOf({ id, clientId }: Principal): string {
  return clientId ? `${id} ${clientId}` : id;
}

function notFound(): RpcError {
  return new RpcError(rpcCodes.sessionNotFound, "this session has ended or is not yours; initialize a new one", 404);
}

/** The MCP sessions of every listener. Evicting one is cheap, since a client that returns with its id gets a new one. */
export class McpSessions {
  /** The least recently used comes first. */
  private readonly byId = new Map<string, McpSession>();
  private readonly counts = new CounterMap();
  /** The ids that clients ended with DELETE, which must not be resumed. */
  private readonly deleted = new BoundedMap<string, true>(limits.mcpSessions);
  private cancelSweep: (() => void) | undefined;
  private isDraining = false;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  /** `undefined` for an unknown id, which may be from before a restart or have been evicted as idle. */
  find(id: string, principal: Principal): McpSession | undefined {
    const session = this.byId.get(id);
    if (!session) {
      if (this.deleted.has(id) || id.length > limits.mcpSessionIdCharacters) throw notFound();
      return undefined;
    }
    if (session.holder !== holderOf(principal)) throw notFound();
    this.byId.delete(id);
    this.byId.set(id, session);
    session.touch(principal);
    return session;
  }

  newId({ takesProgress }: { takesProgress: boolean }): string {
    return randomHex(this.random, 32) + (takesProgress ? "" : noProgressSuffix);
  }

  open(principal: Principal, id = this.newId({ takesProgress: true })): McpSession {
    if (this.isDraining) throw drainingError();
    const holder = holderOf(principal);
    if (this.counts.get(holder) >= limits.mcpSessionsPerPrincipal) this.makeRoom(holder);
    if (this.byId.size >= limits.mcpSessions) this.makeRoom();
    const session = new McpSession(id, holder, this.clock, () => {
      this.byId.delete(id);
      this.counts.add(holder, -1);
    });
    this.byId.set(id, session);
    this.counts.add(holder, 1);
    session.touch(principal);
    this.cancelSweep ??= this.clock.after(sweepMs, () => this.sweep());
    return session;
  }

  delete(id: string, principal: Principal): void {
    this.find(id, principal)?.end();
    this.deleted.set(id, true);
  }

  drain(): void {
    this.isDraining = true;
    this.cancelSweep?.();
    for (const session of this.byId.values()) session.end();
  }

  private makeRoom(holder?: string): void {
    const idle = this.byId.values().find((session) => !session.isBusy && (!holder || session.holder === holder));
    if (!idle) throw new RpcError(rpcCodes.refused, "too many MCP sessions are in use; close some and retry", 429);
    idle.end();
  }

  private sweep(): void {
    const idleSinceMs = this.clock.nowMs() - limits.mcpSessionIdleMs;
    for (const session of this.byId.values()) if (!session.isBusy && session.usedAtMs <= idleSinceMs) session.end();
    this.cancelSweep = this.byId.size > 0 ? this.clock.after(sweepMs, () => this.sweep()) : undefined;
  }
}
