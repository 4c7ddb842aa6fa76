import { quoted } from "../lib/text.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { Principal, Right } from "./principal.ts";
import { grantIn, isPrivateNamespace } from "./principal.ts";

/** Who may run an operation. Whatever a rule does not allow is denied. */
export interface AccessRule {
  readonly name: string;
  /** Whether the principal could pass with some input. Listings of operations show only those that it could. */
  admits(principal: Principal): boolean;
  /** Throws an error that names the missing right. */
  check(principal: Principal, namespace: string, input: Readonly<Record<string, unknown>>): void;
}

function isInScope({ scopes, revocation }: Principal, right: Right): boolean {
  return !revocation.isRevoked && (scopes?.includes(right) ?? true);
}

function hasScope(principal: Principal, right: Right): boolean {
  return principal.role !== "guest" && isInScope(principal, right);
}

function isAgent(principal: Principal, agentId: unknown): boolean {
  return principal.agentId?.toLowerCase() === String(agentId).toLowerCase();
}

function isOwner(principal: Principal): boolean {
  return principal.role === "owner" && isInScope(principal, "read") && isInScope(principal, "write");
}

export function may(principal: Principal, right: Right, namespace: string): boolean {
  if (!hasScope(principal, right)) return false;
  if (principal.role === "owner") return true;
  if (namespace.startsWith("agent.")) return namespace.slice("agent.".length) === principal.agentId?.toLowerCase();
  if (namespace.startsWith("group.")) return principal.groups.has(namespace.slice("group.".length));
  const permission = grantIn(principal.grants, namespace);
  return permission === "read_write" || permission === "manage" || permission === right;
}

/** Whether the principal may act on other callers' locks and waits. In private namespaces only the owner may. */
export function mayManage(principal: Principal, namespace: string): boolean {
  if (!hasScope(principal, "read") || !hasScope(principal, "write")) return false;
  if (principal.role === "owner") return true;
  if (isPrivateNamespace(namespace)) return false;
  return grantIn(principal.grants, namespace) === "manage";
}

function forbidden({ id, scopes }: Principal, needs: string): LatchdError {
  const caller = scopes ? `${id} (scopes: ${scopes.join(" ")})` : id;
  return new LatchdError("forbidden", `this needs ${needs}, which ${caller} lacks`);
}

function requireManage(principal: Principal, namespace: string): void {
  if (mayManage(principal, namespace)) return;
  const grant = isPrivateNamespace(namespace) ? "" : ` or the grant manage in ${quoted(namespace)}`;
  throw forbidden(principal, `the owner's token${grant}`);
}

/** Whether the principal may see an agent's persona, config and grants. */
export function maySeeProfile(principal: Principal, agentId: string): boolean {
  return hasScope(principal, "read") && (principal.role === "owner" || isAgent(principal, agentId));
}

/** Whether the principal may see that an agent is privileged or archived. */
export function maySeeStanding(principal: Principal, agentId: string): boolean {
  return maySeeProfile(principal, agentId) || (principal.role === "privileged" && hasScope(principal, "read"));
}

/** Whether listings show the agent. An archived one is hidden from those who may not see that it is archived. */
export function isListedFor(principal: Principal, agent: { id: string; archived: boolean }): boolean {
  return !agent.archived || maySeeStanding(principal, agent.id);
}

function remedyFor(principal: Principal, right: Right, namespace: string): string {
  if (!isInScope(principal, right)) return `its token lacks the scope "${right}"`;
  if (namespace.startsWith("agent.")) return "it is private to that agent";
  return namespace.startsWith("group.") ? "it is for the group's members" : "ask the owner for a grant";
}

export function requireRight(principal: Principal, right: Right, namespace: string): void {
  if (may(principal, right, namespace)) return;
  const lack = `${principal.id} lacks the right to ${right} in the namespace ${quoted(namespace)}`;
  throw new LatchdError("namespace_forbidden", `${lack}; ${remedyFor(principal, right, namespace)}`);
}

/** Checks each namespace again at commit, since the caller may have lost a right since the transaction began. */
export function authorizeCommit(principal: Principal): (namespace: string) => void {
  return (namespace) => requireRight(principal, "write", namespace);
}

type CallInput = Readonly<Record<string, unknown>>;

/** Builds a rule from two checks: `admits` looks only at the principal, then `passes` at the call's input. */
function byRole(
  name: string,
  needs: string,
  admits: (principal: Principal) => boolean,
  passes: (principal: Principal, input: CallInput) => boolean = () => true,
): AccessRule {
  return {
    name,
    admits,
    check(principal, _namespace, input) {
      if (admits(principal) && passes(principal, input)) return;
      throw forbidden(principal, needs);
    },
  };
}

function ownerOrAgent(right: Right): (principal: Principal) => boolean {
  return (principal) => hasScope(principal, right) && (principal.role === "owner" || principal.agentId !== undefined);
}

function mayAdminister(principal: Principal, { id }: CallInput): boolean {
  return principal.role === "owner" || principal.role === "privileged" || isAgent(principal, id);
}

function inGroup(right: Right): AccessRule {
  return byRole(
    "owner or member of the group",
    `the right to ${right} as the owner or a member of the group`,
    ownerOrAgent(right),
    (principal, { id }) => may(principal, right, `group.${String(id).toLowerCase()}`),
  );
}

const managers = "owner, privileged agent or that agent";
const managing = "the right to write as the owner, a privileged agent or that agent";

function inNamespace(right: Right): AccessRule {
  return {
    name: right,
    admits: (principal) => hasScope(principal, right),
    check: (principal, namespace) => requireRight(principal, right, namespace),
  };
}

export const allow = {
  anyone: byRole("anyone", "nothing", () => true),
  /** Anyone but a guest. The operation touches no namespace. */
  member: byRole("member", "a credential", ({ role }) => role !== "guest"),
  /** The operation spans namespaces, and shows only those for which `may` holds. */
  reader: byRole("reader", "the right to read", (principal) => hasScope(principal, "read")),
  /** For operations on a lease or stream: the handler looks up its namespace, then calls `requireRight`. */
  writer: byRole("writer", "the right to write", (principal) => hasScope(principal, "write")),
  read: inNamespace("read"),
  write: inNamespace("write"),
  /** The owner, or an agent with the grant `manage` in the call's namespace. */
  manage: {
    name: "manage",
    admits: (principal) => ["*", ...principal.grants.keys()].some((namespace) => mayManage(principal, namespace)),
    check: (principal, namespace) => requireManage(principal, namespace),
  },
  /** As `write`, but any writer may also enqueue to any agent's inbox. */
  enqueue: {
    ...inNamespace("write"),
    name: "enqueue",
    check(principal, namespace, { queue }) {
      const isInbox = namespace.startsWith("agent.") && String(queue).toLowerCase() === "inbox";
      if (!isInbox || !hasScope(principal, "write")) requireRight(principal, "write", namespace);
    },
  },
  /** This rule and the next two are about the agent that the input's `id` names. */
  ownerOrSelf: byRole(
    "owner or that agent",
    "the right to write as the owner or that agent",
    ownerOrAgent("write"),
    (principal, { id }) => principal.role === "owner" || isAgent(principal, id),
  ),
  manager: byRole(managers, managing, ownerOrAgent("write"), mayAdminister),
  /** As `manager`, plus an archived agent using its own token. `Agents.unarchive` checks who archived it. */
  unarchiver: byRole(
    managers,
    managing,
    (principal) =>
      ownerOrAgent("write")(principal) ||
      (isInScope(principal, "write") && principal.agentId !== undefined && !principal.clientId),
    mayAdminister,
  ),
  /** The operation lists groups, and shows only those whose namespace the caller may read. */
  groupLister: byRole("owner or agent", "the right to read as the owner or an agent", ownerOrAgent("read")),
  groupFounder: byRole(
    "owner or member of the group",
    "the right to write as the owner or one of memberIds",
    ownerOrAgent("write"),
    (principal, { memberIds }) =>
      principal.role === "owner" || (Array.isArray(memberIds) && memberIds.some((id) => isAgent(principal, id))),
  ),
  /** These two are about the group that the input's `id` names. */
  groupReader: inGroup("read"),
  groupWriter: inGroup("write"),
  owner: byRole("owner", "the owner's token", isOwner),
} satisfies Record<string, AccessRule>;
