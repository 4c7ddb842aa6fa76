import { limits } from "../../config/limits.ts";
import type { EngineContext } from "../../engine/context.ts";
import type { DroppedPrincipal, Feature, Features } from "../../engine/features.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { KeyedMutex } from "../../lib/mutex.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EventMembers } from "../../protocol/events.ts";
import type { Change } from "../../store/store.ts";
import { type AccessEventType, accessEvent, actorOf, type Requester } from "../access-events.ts";
import type { CredentialRegistry } from "../credential-registry.ts";
import type { Principal } from "../principal.ts";
import { mintSecret, recordRevocation, wasRevoked } from "../secret-file.ts";
import { Agent, type AgentChanges, checkAgentId, type IssuedAgentToken, type NewAgent, noSuchAgent } from "./agent.ts";
import { copyDocuments } from "./fork.ts";
import { defaultGrants } from "./grants.ts";
import { AgentGroups } from "./groups.ts";
import { type Profile, putProfile, readProfile, removeProfile } from "./profiles.ts";
import type { AgentRecord } from "./records.ts";
import { agentRecords } from "./records.ts";
import { TokenFiles } from "./token-files.ts";

export interface AgentsOptions {
  context: EngineContext;
  features: Features;
  directory: string;
  credentials: CredentialRegistry;
}

function listGrants(grants: AgentRecord["grants"]): string[] {
  return Object.entries(grants).map(([namespace, permission]) => `${namespace}=${permission}`);
}

function agentEvent(type: AccessEventType, { id }: Agent, by: Requester | undefined, more?: EventMembers): Change {
  return accessEvent(type, by, { agent: id, ...more });
}

/** All agents. A change is stored before it shows in memory, and changes to one agent are serialised. */
export class Agents implements Feature {
  readonly groups: AgentGroups;
  private readonly byId = new Map<string, Agent>();
  private readonly mutexes = new KeyedMutex();
  private readonly files: TokenFiles;
  private readonly context: EngineContext;
  private readonly features: Features;
  private readonly credentials: CredentialRegistry;
  private creating = 0;

  constructor({ context, features, directory, credentials }: AgentsOptions) {
    this.context = context;
    this.features = features;
    this.credentials = credentials;
    this.files = new TokenFiles(directory, context.log);
    this.groups = new AgentGroups({
      context,
      features,
      findAgent: (id) => this.find(id),
      onLeft: (agent) => this.review(agent),
    });
  }

  async start(): Promise<void> {
    for await (const { value } of agentRecords.all(this.context.store)) this.admit(this.newAgent(value));
    await this.groups.load();
  }

  /** Takes the agent out of its groups. `remove` deletes its record afterwards. */
  async dropPrincipal({ principalId }: DroppedPrincipal): Promise<void> {
    const agent = this.ofPrincipal(principalId);
    if (agent?.principalId === principalId) await this.groups.leaveAll(agent);
  }

  /** Loads `agent_tokens/` at start-up. Each file replaces its agent's token, creating the agent if need be. */
  async adoptTokenFiles(): Promise<void> {
    const { store, log } = this.context;
    const seen = new Set<string>();
    for (const { id, token } of this.files.read()) {
      const [hash, agent, path] = [sha256Hex(token), this.find(id), this.files.pathOf(id)];
      const isCurrent = agent?.record.tokenHash === hash;
      if (!isCurrent && (await wasRevoked(store, hash))) {
        log.warn("removed a token file whose token was revoked", { path });
        await this.files.remove(id);
      } else if (seen.has(id.toLowerCase()) || (!isCurrent && this.credentials.find(hash))) {
        log.warn("ignored a token file", { path, cause: "its agent has another file, or its token is another's" });
      } else {
        seen.add(id.toLowerCase());
        if (isCurrent) continue;
        await (agent ? this.replaceToken(agent, hash, undefined) : this.insert({ id }, hash, undefined));
      }
    }
  }

  /** Finds an agent by its id, ignoring case. */
  find(id: string): Agent | undefined {
    return this.byId.get(id.toLowerCase());
  }

  /** The agent that a principal's id names, if it names one. */
  ofPrincipal(principalId: string): Agent | undefined {
    return principalId.startsWith("agent:") ? this.find(principalId.slice("agent:".length)) : undefined;
  }

  get(id: string): Agent {
    const agent = this.find(id);
    if (!agent) throw noSuchAgent(id);
    return agent;
  }

  /** All agents, sorted by lower-case id. */
  list(): Agent[] {
    return [...this.byId.keys()].sort().map((key) => this.byId.get(key) as Agent);
  }

  profileOf(agent: Agent): Promise<Profile> {
    return readProfile(this.context.store, agent.record.serial);
  }

  create(fresh: NewAgent, by?: Requester): Promise<IssuedAgentToken> {
    return this.runExclusive(fresh.id, () => this.issue((hash) => this.insert(fresh, hash, by)));
  }

  /** An agent without a token or a file, for an OAuth client to act as. */
  createTokenless(fresh: NewAgent, by?: Requester): Promise<Agent> {
    return this.runExclusive(fresh.id, () => this.insert(fresh, undefined, by));
  }

  /** Issues a new token and revokes the agent's others, OAuth tokens included, closing what they have open. */
  rotate(id: string, by?: Requester): Promise<IssuedAgentToken> {
    return this.withAgent(id, undefined, (agent) => this.issue((hash) => this.replaceToken(agent, hash, by)));
  }

  /** Revokes the token of an agent that was made for an OAuth client. An agent that had its own token keeps it. */
  revokeClientToken(agent: Agent, by: Requester): Promise<void> {
    return this.runExclusive(agent.id, async () => {
      const { tokenHash, tokenEndsWithClient } = agent.record;
      if (!tokenHash || !tokenEndsWithClient) return;
      await this.save(agent, { tokenHash: undefined }, [
        ...recordRevocation(tokenHash),
        agentEvent("access.token_revoked", agent, by),
      ]);
      this.credentials.revoke(tokenHash);
      await this.files.remove(agent.id);
    });
  }

  /** Suspends the agent's credentials, closes its connections and frees its leases. Its data stays. */
  archive(id: string, by: Requester & { principal: Principal }): Promise<void> {
    return this.withAgent(id, by.signal, async (agent) => {
      const { archived, archivedBy } = agent.record;
      const serial = this.serialOf(by.principal);
      // Archiving again must not take over another's archiving, nor leave that one able to undo this one.
      await this.save(agent, { archived: true, archivedBy: !archived || archivedBy === serial ? serial : undefined }, [
        agentEvent("access.agent_archived", agent, by),
      ]);
      await this.disconnect(agent, by);
      await this.rightsChanged();
    });
  }

  unarchive(id: string, requester: Requester & { principal: Principal }): Promise<Agent> {
    const by = requester.principal;
    return this.withAgent(id, requester.signal, async (agent) => {
      const { archived, archivedBy } = agent.record;
      const mayUndo = by.role === "owner" || (archivedBy !== undefined && archivedBy === this.serialOf(by));
      if (archived && !mayUndo) {
        const whom = by.agentId === agent.id ? "itself" : `${quoted(agent.id)}, or was not the only one to`;
        throw new LatchdError("forbidden", `${by.id} did not archive ${whom}; ask the owner to unarchive it`);
      }
      await this.save(agent, { archived: false, archivedBy: undefined }, [
        agentEvent("access.agent_unarchived", agent, requester),
      ]);
      return agent;
    });
  }

  update(id: string, changes: AgentChanges, by?: Requester): Promise<Agent> {
    return this.withAgent(id, by?.signal, async (agent) => {
      const { record } = agent;
      const { name = record.name, privileged = record.privileged } = changes;
      const { avatar = record.avatar, persona, config } = changes;
      const grants = Object.fromEntries(changes.grants?.(agent.grants) ?? agent.grants);
      const profileChanges: Change[] = [];
      if (persona !== undefined || config) {
        const old = await this.profileOf(agent);
        profileChanges.push(
          putProfile(record.serial, { persona: persona ?? old.persona, config: config ?? old.config }),
        );
      }
      const event = changes.grants
        ? agentEvent("access.grants_changed", agent, by, { grants: listGrants(grants) })
        : changes.privileged === undefined
          ? agentEvent("access.agent_updated", agent, by)
          : agentEvent("access.privilege_changed", agent, by, { privileged });
      await this.save(agent, { name, privileged, avatar, grants }, [...profileChanges, event]);
      this.review(agent);
      return agent;
    });
  }

  /** Ends what was set up with a right that is now gone. */
  rightsChanged(): Promise<void> {
    return this.features.reviewRights();
  }

  /** Ends the agent's connections, streams and waits, and frees its leases. */
  resetSession(id: string, by?: Requester): Promise<void> {
    return this.withAgent(id, by?.signal, (agent) => {
      this.context.journal.writeBehind([agentEvent("access.agent_session_reset", agent, by)]);
      return this.disconnect(agent, by);
    });
  }

  /** Frees the agent's leases and empties its namespace. That takes several commits, so its event comes first. */
  reset(id: string, by?: Requester): Promise<void> {
    return this.withAgent(id, by?.signal, async (agent) => {
      await this.context.journal.commit([agentEvent("access.agent_reset", agent, by)]);
      await this.features.dropNamespace(agent.namespace, agent.principalId, actorOf(by));
    });
  }

  /** Shuts the agent out first and drops its record last, so that a crash leaves an archived agent to remove again. */
  remove(id: string, by?: Requester): Promise<void> {
    return this.withAgent(id, by?.signal, async (agent) => {
      const shutOut = { archived: true, archivedBy: undefined, tokenHash: undefined };
      await this.save(agent, shutOut, [
        ...recordRevocation(agent.record.tokenHash),
        agentEvent("access.agent_archived", agent, by, { cause: "removal" }),
      ]);
      this.revokeCredentials(agent);
      await this.files.remove(agent.id);
      await this.features.dropPrincipal(agent, actorOf(by));
      await this.context.journal.commit([
        agentRecords.remove("", id.toLowerCase()),
        removeProfile(agent.record.serial),
        agentEvent("access.agent_removed", agent, by),
      ]);
      this.byId.delete(id.toLowerCase());
      // An OAuth token may have been issued meanwhile.
      this.revokeCredentials(agent);
    });
  }

  private async insert(fresh: NewAgent, tokenHash: string | undefined, by: Requester | undefined): Promise<Agent> {
    const { context } = this;
    const { id, name = id, grants = defaultGrants, memoryOf } = fresh;
    checkAgentId(id);
    const twin = this.find(id);
    if (twin)
      throw new LatchdError("already_exists", `there is already an agent ${quoted(twin.id)}; choose another id`);
    if (this.byId.size + this.creating >= limits.agents)
      throw new LatchdError("limit_exceeded", `there are already ${limits.agents} agents; remove some`);
    const [serial, nowMs] = [randomHex(context.random, 16), context.clock.wallMs()];
    const profile = putProfile(serial, fresh);
    const standing = { grants: Object.fromEntries(grants), privileged: false, archived: false };
    const agent = this.newAgent({ id, serial, name, ...standing, tokenHash, createdAtMs: nowMs, updatedAtMs: nowMs });
    this.creating++;
    try {
      // The namespace may hold leftovers: a late write of a removed agent with this id, or an interrupted fork.
      await this.features.dropPrincipal(agent);
      if (memoryOf) await copyDocuments(context, memoryOf.namespace, agent.namespace);
      const created = { grants: listGrants(standing.grants), forked_from: memoryOf?.id };
      await this.save(agent, {}, [profile, agentEvent("access.agent_created", agent, by, created)]);
    } finally {
      this.creating--;
    }
    this.admit(agent);
    return agent;
  }

  private async issue(install: (hash: string) => Promise<Agent>): Promise<IssuedAgentToken> {
    const token = mintSecret(this.context.random);
    const agent = await install(sha256Hex(token));
    return { agent, token, tokenFile: await this.files.write(agent.id, token) };
  }

  private async replaceToken(agent: Agent, tokenHash: string, by: Requester | undefined): Promise<Agent> {
    const { tokenHash: earlier, rotations = 0, tokenEndsWithClient = !earlier } = agent.record;
    await this.save(agent, { tokenHash, tokenEndsWithClient, rotations: rotations + 1 }, [
      ...recordRevocation(earlier),
      agentEvent("access.token_rotated", agent, by),
    ]);
    this.revokeCredentials(agent);
    this.credentials.add(tokenHash, agent.actAs());
    return agent;
  }

  private async save(agent: Agent, changes: Partial<AgentRecord>, besides: readonly Change[]): Promise<void> {
    const record = { ...agent.record, ...changes, updatedAtMs: this.context.clock.wallMs() };
    const blobs = record.avatar && [record.avatar.blob];
    await this.context.journal.commit([agentRecords.put("", record.id.toLowerCase(), record, { blobs }), ...besides]);
    agent.become(record);
  }

  private serialOf({ agentId }: Principal): string | undefined {
    return agentId === undefined ? undefined : this.find(agentId)?.record.serial;
  }

  private newAgent(record: AgentRecord): Agent {
    return new Agent(record, this.context.settings.defaultNamespace);
  }

  private admit(agent: Agent): void {
    this.byId.set(agent.id.toLowerCase(), agent);
    if (agent.record.tokenHash) this.credentials.add(agent.record.tokenHash, agent.actAs());
  }

  private revokeCredentials(agent: Agent): void {
    this.credentials.revokeWhere(({ agentId }) => agentId === agent.id);
  }

  private review(agent: Agent): void {
    for (const { revocation } of this.credentials.actingAs(agent.id)) revocation.review();
    void this.rightsChanged();
  }

  private disconnect(agent: Agent, by: Requester | undefined): Promise<void> {
    for (const { revocation } of this.credentials.actingAs(agent.id)) revocation.closeAll();
    return this.features.revokeLeases({ principalId: agent.principalId, actor: actorOf(by) });
  }

  /**
   * Runs `task` under the agent's mutex. After the wait it checks that the agent was not replaced by another with the
   * same id, and that the caller was not revoked.
   */
  private async withAgent<Result>(
    id: string,
    signal: AbortSignal | undefined,
    task: (agent: Agent) => Promise<Result>,
  ): Promise<Result> {
    const agent = this.get(id);
    return this.runExclusive(id, () => {
      if (this.find(id) !== agent) throw noSuchAgent(id);
      signal?.throwIfAborted();
      return task(agent);
    });
  }

  private runExclusive<Result>(id: string, task: () => Promise<Result>): Promise<Result> {
    return this.mutexes.runExclusive(id.toLowerCase(), task);
  }
}
