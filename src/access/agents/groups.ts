import { limits } from "../../config/limits.ts";
import type { EngineContext } from "../../engine/context.ts";
import type { Features } from "../../engine/features.ts";
import { Mutex } from "../../lib/mutex.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type AccessEventType, accessEvent, actorOf, type Requester } from "../access-events.ts";
import type { Agent } from "./agent.ts";
import { groupRecords, type StoredGroup } from "./records.ts";

export interface Group {
  /** Random and lower case, so that no group ever has the namespace of an earlier one. */
  readonly id: string;
  readonly name: string;
  readonly memberIds: readonly string[];
  readonly createdAtMs: number;
}

export interface AgentGroupsOptions {
  context: EngineContext;
  features: Pick<Features, "dropNamespace">;
  findAgent(id: string): Agent | undefined;
  /** Called when an agent has left a group, so that what it has open is authorised again. */
  onLeft(agent: Agent): void;
}

function encodeGroup({ id, name, memberIds, createdAtMs }: Group): StoredGroup {
  return { id, name, memberIds, createdAtMs };
}

function decodeGroup({ id, name, memberIds, createdAtMs }: StoredGroup): Group {
  return { id, name, memberIds, createdAtMs };
}

export function namespaceOfGroup({ id }: Group): string {
  return `group.${id}`;
}

/**
 * Sets of agents that share a private namespace. Changes are serialised by one mutex; a requester's `signal` cancels the
 * change if its caller loses the right while waiting for it.
 */
export class AgentGroups {
  private readonly byId = new Map<string, Group>();
  private readonly mutex = new Mutex();

  constructor(private readonly options: AgentGroupsOptions) {}

  /** Call it once the agents are loaded. */
  async load(): Promise<void> {
    for await (const { value } of groupRecords.all(this.options.context.store)) this.apply(decodeGroup(value));
  }

  find(id: string): Group | undefined {
    return this.byId.get(id.toLowerCase());
  }

  get(id: string): Group {
    const group = this.find(id);
    if (!group) throw new LatchdError("not_found", `there is no group ${quoted(id)}; group_list shows them all`);
    return group;
  }

  /** All groups, sorted by id. */
  list(): Group[] {
    return [...this.byId.keys()].sort().map((id) => this.get(id));
  }

  create(name: string, memberIds: readonly string[], by: Requester): Promise<Group> {
    const { random, clock } = this.options.context;
    return this.mutex.runExclusive(() => {
      if (this.byId.size >= limits.groups)
        throw new LatchdError("limit_exceeded", `there are already ${limits.groups} groups; remove some`);
      const id = randomHex(random, 16);
      return this.save(
        { id, name, memberIds: this.joined([], memberIds), createdAtMs: clock.wallMs() },
        by,
        "access.group_created",
      );
    }, by.signal);
  }

  addMember(id: string, agentId: string, by: Requester): Promise<Group> {
    return this.mutex.runExclusive(() => {
      const group = this.get(id);
      return this.save({ ...group, memberIds: this.joined(group.memberIds, [agentId]) }, by);
    }, by.signal);
  }

  removeMember(id: string, agentId: string, by: Requester): Promise<Group> {
    return this.mutex.runExclusive(() => this.saveWithout(this.get(id), agentId, by), by.signal);
  }

  /** Takes an agent that is being removed out of its groups. It is archived by then, so it cannot join another. */
  leaveAll(agent: Agent): Promise<void> {
    return this.mutex.runExclusive(async () => {
      await Promise.all(Array.from(agent.groups, (id) => this.saveWithout(this.get(id), agent.id, undefined)));
    });
  }

  /** Removes the members first and the record last, so that after a crash the owner can still remove the group. */
  remove(id: string, by: Requester): Promise<void> {
    const { context, features } = this.options;
    return this.mutex.runExclusive(async () => {
      const group = await this.save({ ...this.get(id), memberIds: [] }, by);
      await features.dropNamespace(namespaceOfGroup(group), undefined, actorOf(by));
      await context.journal.commit([
        groupRecords.remove("", group.id),
        accessEvent("access.group_removed", by, { group: group.id }),
      ]);
      this.byId.delete(group.id);
    }, by.signal);
  }

  private joined(memberIds: readonly string[], newcomers: readonly string[]): string[] {
    const members = new Set(memberIds);
    for (const id of newcomers) {
      const agent = this.options.findAgent(id);
      if (!agent || agent.record.archived)
        throw new LatchdError("not_found", `there is no agent ${quoted(id)}; agent_directory shows them all`);
      members.add(agent.id);
    }
    if (members.size > limits.groupMembers)
      throw new LatchdError("limit_exceeded", `a group has at most ${limits.groupMembers} members; make another`);
    return [...members];
  }

  private saveWithout(group: Group, agentId: string, by: Requester | undefined): Promise<Group> {
    return this.save(
      {
        ...group,
        memberIds: group.memberIds.filter((id) => id.toLowerCase() !== agentId.toLowerCase()),
      },
      by,
    );
  }

  private async save(
    group: Group,
    by: Requester | undefined,
    type: AccessEventType = "access.group_changed",
  ): Promise<Group> {
    const event = accessEvent(type, by, { group: group.id, members: group.memberIds });
    await this.options.context.journal.commit([groupRecords.put("", group.id, encodeGroup(group)), event]);
    this.apply(group);
    return group;
  }

  private apply(group: Group): void {
    const { findAgent, onLeft } = this.options;
    const leavers = new Set(this.byId.get(group.id)?.memberIds).difference(new Set(group.memberIds));
    this.byId.set(group.id, group);
    for (const id of group.memberIds) findAgent(id)?.groups.add(group.id);
    for (const id of leavers) {
      const agent = findAgent(id);
      if (agent?.groups.delete(group.id)) onLeft(agent);
    }
  }
}
