import { limits } from "../../config/limits.ts";
import type { EngineContext } from "../../engine/context.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EventMembers } from "../../protocol/events.ts";
import type { Change } from "../../store/store.ts";
import { accessEvent, type Requester } from "../access-events.ts";
import type { Agent } from "../agents/agent.ts";
import type { Agents } from "../agents/agents.ts";
import type { NamespaceGrants } from "../agents/grants.ts";
import type { SecretKey } from "../secret-key.ts";
import { OAuthClient } from "./client.ts";
import type { ClientRecord } from "./records.ts";
import { clientRows } from "./records.ts";
import type { ClientMetadata } from "./registration.ts";
import { SealedTable } from "./sealed-table.ts";
import { randomSecret, randomUuid } from "./secrets.ts";
import type { OAuthTokens } from "./tokens.ts";

export interface WithSecret {
  readonly client: OAuthClient;
  /** Absent for a public client. */
  readonly secret: string | undefined;
}

export interface NewClient extends ClientMetadata {
  readonly defaultNamespace: string | undefined;
  /** An agent to act as. Without one it gets its own, with these grants. */
  readonly agent: Agent | undefined;
  readonly grants: NamespaceGrants | undefined;
}

export type ClientChanges = Partial<Pick<ClientRecord, "name" | "redirectUris" | "scopes" | "defaultNamespace">>;

/** A client's replacement agent gets no grants. Otherwise a client could widen them by removing its own agent. */
const noGrants: NamespaceGrants = new Map();

function noSuchClient(id: string): LatchdError {
  return new LatchdError("not_found", `there is no OAuth client ${quoted(id)}; oauth_client_list shows them all`);
}

function referenceTo({ record: { id, serial } }: Agent): ClientRecord["agent"] {
  return { id, serial };
}

/** Every OAuth client. A change is stored before it shows in memory. */
export class OAuthClients {
  private readonly table: SealedTable<ClientRecord>;
  private readonly byId = new Map<string, OAuthClient>();
  /** Self-registered clients that the owner has not approved, oldest first. Only these are evicted at the limit. */
  private readonly pending = new Set<OAuthClient>();

  constructor(
    private readonly context: EngineContext,
    private readonly agents: Agents,
    private readonly tokens: OAuthTokens,
    secretKey: SecretKey,
  ) {
    this.table = new SealedTable(clientRows, secretKey);
  }

  async load(): Promise<void> {
    const records = await Array.fromAsync(this.table.all(this.context), ({ value }) => value);
    for (const record of records.sort((one, other) => one.createdAtMs - other.createdAtMs)) this.admit(record);
    await this.tokens.load(this.list());
  }

  find(id: string): OAuthClient | undefined {
    return this.byId.get(id);
  }

  get(id: string): OAuthClient {
    const client = this.find(id);
    if (!client) throw noSuchClient(id);
    return client;
  }

  /** All clients, oldest first. */
  list(): OAuthClient[] {
    return [...this.byId.values()];
  }

  /** Dynamic registration (RFC 7591), open to anyone. The client can do nothing until the owner approves it. */
  async register(registration: ClientMetadata): Promise<WithSecret> {
    const { record, secret } = this.draft(registration, "registration");
    const evicted = [...this.pending].slice(0, Math.max(0, this.pending.size + 1 - limits.pendingClients));
    // Unlike other changes, update memory before the store, so that concurrent registrations count toward the limit.
    for (const client of evicted) this.dismiss(client);
    const client = this.admit(record);
    const removals = evicted.map(({ key }) => clientRows.remove("", key));
    const event = accessEvent("access.client_registered", undefined, { client: record.id });
    await this.context.journal.commit([...removals, this.table.put("", client.key, record), event]).catch((error) => {
      this.dismiss(client);
      throw error;
    });
    return { client, secret };
  }

  /** Adds a client for the owner. It is approved from the start. */
  async add({ agent, grants, defaultNamespace, ...registration }: NewClient, by: Requester): Promise<WithSecret> {
    this.requireRoom();
    const drafted = this.draft(registration, "owner");
    const reference = referenceTo(agent ?? (await this.createAgent(registration.name, grants, by)));
    const record = { ...drafted.record, defaultNamespace, agent: reference };
    const event = accessEvent("access.client_added", by, {
      client: record.id,
      agent: reference?.id,
      scopes: record.scopes,
    });
    await this.context.journal.commit([this.table.put("", sha256Hex(record.id), record), event]);
    return { client: this.admit(record), secret: drafted.secret };
  }

  /**
   * Approves the client shown on the consent page, and creates its agent if it has none. The client may be unknown
   * here: one with a metadata document is stored only now, and a pending one may have been evicted meanwhile.
   */
  async approve(shown: ClientRecord, by: Requester, terms: EventMembers): Promise<OAuthClient> {
    const known = this.find(shown.id);
    if (!known && shown.agent) throw noSuchClient(shown.id);
    if (!known?.record.agent) this.requireRoom();
    const { id, name, redirectUris, grantTypes, source } = shown;
    if (!known) this.admit(shown);
    return this.runExclusive(id, async (client) => {
      if (client.record.revoked) return client;
      const grants = source === "owner" ? noGrants : undefined;
      const agent = referenceTo(client.agent ?? (await this.createAgent(name, grants, by)));
      const event = accessEvent("access.client_approved", by, { client: id, agent: agent?.id, ...terms });
      return this.save(client, source === "document" ? { agent, name, redirectUris, grantTypes } : { agent }, event);
    });
  }

  /** Updates a client. The change applies to its tokens at once; moving it to another agent revokes them. */
  update(id: string, changes: ClientChanges, agent: Agent | undefined, by: Requester): Promise<OAuthClient> {
    const event = accessEvent("access.client_updated", by, { client: id, agent: agent?.id, scopes: changes.scopes });
    return this.runExclusive(id, async (client) => {
      if (agent && !client.record.agent) this.requireRoom();
      if (agent && agent !== client.agent) {
        // After the move, revoking the client would no longer reach the token of its old agent.
        if (client.agent) await this.agents.revokeClientToken(client.agent, by);
        return this.save(client, { ...changes, agent: referenceTo(agent) }, event, { endsTokens: true });
      }
      await this.save(client, changes, event);
      for (const { principal } of client.tokens.values()) principal?.revocation.review();
      return client;
    });
  }

  revoke(id: string, by: Requester): Promise<OAuthClient> {
    return this.runExclusive(id, async (client) => {
      if (client.agent) await this.agents.revokeClientToken(client.agent, by);
      return this.save(client, { revoked: true }, accessEvent("access.client_revoked", by, { client: id }), {
        endsTokens: true,
      });
    });
  }

  /** Lets a revoked client get tokens again; its old ones stay revoked. A removed agent is replaced by a new one. */
  restore(id: string, by: Requester): Promise<OAuthClient> {
    return this.runExclusive(id, async (client) => {
      const { agent, name } = client.record;
      return this.save(
        client,
        {
          revoked: false,
          agent: agent && referenceTo(client.agent ?? (await this.createAgent(name, noGrants, by))),
        },
        accessEvent("access.client_restored", by, { client: id }),
      );
    });
  }

  rotate(id: string, by: Requester): Promise<WithSecret> {
    return this.runExclusive(id, async (client) => {
      if (!client.record.secretHash)
        throw new LatchdError(
          "invalid_argument",
          "client_id: a public client has no secret; revoke it to end its tokens",
        );
      const secret = randomSecret(this.context.random);
      const event = accessEvent("access.token_rotated", by, { client: id });
      return {
        client: await this.save(client, { secretHash: sha256Hex(secret) }, event, { endsTokens: true }),
        secret,
      };
    });
  }

  /** Deletes a client and its tokens. Its agent and that agent's data stay. */
  remove(id: string, by: Requester): Promise<OAuthClient> {
    return this.runExclusive(id, async (client) => {
      if (client.agent) await this.agents.revokeClientToken(client.agent, by);
      await this.tokens.revokeAll(client, [
        clientRows.remove("", client.key),
        accessEvent("access.client_removed", by, { client: id }),
      ]);
      this.dismiss(client);
      await this.agents.rightsChanged();
      return client;
    });
  }

  /** Builds a client's record without storing it. */
  describe(id: string, source: ClientRecord["source"], registration: ClientMetadata): ClientRecord {
    const nowMs = this.context.clock.wallMs();
    return { ...registration, id, source, revoked: false, createdAtMs: nowMs, updatedAtMs: nowMs };
  }

  private draft(
    registration: ClientMetadata,
    source: ClientRecord["source"],
  ): { record: ClientRecord; secret?: string } {
    const record = this.describe(randomUuid(this.context.random), source, registration);
    if (registration.authMethod === "none") return { record };
    const secret = randomSecret(this.context.random);
    return { record: { ...record, secretHash: sha256Hex(secret) }, secret };
  }

  /** Creates a client's agent. The id's random suffix keeps a client from choosing another agent's id by its name. */
  private createAgent(name: string, grants: NamespaceGrants | undefined, by: Requester): Promise<Agent> {
    const stem = (name.toLowerCase().match(/[a-z0-9]+/g) ?? ["client"]).join("-").slice(0, 24).replace(/-$/, "");
    return this.agents.createTokenless({ id: `${stem}-${randomHex(this.context.random, 6)}`, name, grants }, by);
  }

  private requireRoom(): void {
    if (this.byId.size - this.pending.size < limits.approvedClients) return;
    throw new LatchdError("limit_exceeded", `there are already ${limits.approvedClients} OAuth clients; remove some`);
  }

  private async save(
    client: OAuthClient,
    changes: Partial<ClientRecord>,
    event: Change,
    { endsTokens = false } = {},
  ): Promise<OAuthClient> {
    const record = { ...client.record, ...changes, updatedAtMs: this.context.clock.wallMs() };
    const stored = [this.table.put("", client.key, record), event];
    await (endsTokens ? this.tokens.revokeAll(client, stored) : this.context.journal.commit(stored));
    client.record = record;
    await this.agents.rightsChanged();
    return client;
  }

  private admit(record: ClientRecord): OAuthClient {
    const client = new OAuthClient(record, this.agents);
    this.byId.set(record.id, client);
    if (client.status === "pending") this.pending.add(client);
    return client;
  }

  private dismiss(client: OAuthClient): void {
    this.byId.delete(client.id);
    this.pending.delete(client);
  }

  /** Runs `task` under the client's mutex. A pending client cannot be evicted meanwhile. */
  private async runExclusive<Result>(id: string, task: (client: OAuthClient) => Promise<Result>): Promise<Result> {
    const client = this.get(id);
    this.pending.delete(client);
    return client.mutex.runExclusive(async () => {
      if (this.find(id) !== client) throw noSuchClient(id);
      this.pending.delete(client);
      try {
        return await task(client);
      } finally {
        if (this.find(id) === client && client.status === "pending") this.pending.add(client);
      }
    });
  }
}
