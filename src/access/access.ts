import type { EngineContext } from "../engine/context.ts";
import type { Features } from "../engine/features.ts";
import { sameSecret, sha256Hex } from "../lib/digest.ts";
import { SetupError } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";
import { LatchdError } from "../protocol/errors.ts";
import { Agents } from "./agents/agents.ts";
import { defaultGrants } from "./agents/grants.ts";
import { CredentialRegistry } from "./credential-registry.ts";
import { DashboardSignIns } from "./dashboard-sign-ins.ts";
import type { OAuth } from "./oauth/oauth.ts";
import { clientRows } from "./oauth/records.ts";
import { adoptOwnerToken } from "./owner-token.ts";
import { may } from "./policy.ts";
import { type AnonymousRole, type Principal, RevocationScope } from "./principal.ts";
import { SecretKey } from "./secret-key.ts";

export interface AccessOptions {
  context: EngineContext;
  features: Features;
  /** The data directory, which holds the token files. */
  directory: string;
}

/** Authentication: maps each credential to its principal, and owns the agents, sign-ins and OAuth state. */
export class Access {
  readonly credentials: CredentialRegistry;
  readonly secretKey: SecretKey;
  readonly agents: Agents;
  readonly dashboardSignIns: DashboardSignIns;
  private readonly fixed: Record<AnonymousRole, Principal>;
  private readonly sharedSecret: string;
  private loadedOAuth: Promise<OAuth> | undefined;

  private constructor(private readonly options: AccessOptions) {
    const { context, features, directory } = options;
    const { settings, clock, random } = context;
    const principal = (role: AnonymousRole): Principal => ({
      id: role,
      role,
      defaultNamespace: settings.defaultNamespace,
      grants: defaultGrants,
      groups: new Set(),
      revocation: new RevocationScope(),
    });
    this.fixed = { guest: principal("guest"), local: principal("local"), owner: principal("owner") };
    this.sharedSecret = settings.authToken;
    this.credentials = new CredentialRegistry(clock);
    this.secretKey = new SecretKey(settings.secretKey, directory, random);
    this.agents = new Agents({ context, features, directory, credentials: this.credentials });
    this.dashboardSignIns = new DashboardSignIns({
      clock,
      random,
      journal: context.journal,
      credentials: this.credentials,
      owner: this.fixed.owner,
    });
  }

  static async open(options: AccessOptions): Promise<Access> {
    const access = new Access(options);
    const { agents, credentials, fixed, sharedSecret } = access;
    options.features.register(agents, { stop: () => access.dashboardSignIns.close() });
    await options.features.start();
    const ownerHash = await adoptOwnerToken(options.context, options.directory);
    const sharer =
      sharedSecret && sha256Hex(sharedSecret) === ownerHash ? "--auth-token" : credentials.find(ownerHash)?.id;
    if (sharer) throw new SetupError(`the owner's token is also that of ${sharer}; give the owner one of its own`);
    credentials.add(ownerHash, fixed.owner);
    await agents.adoptTokenFiles();
    if ((await clientRows.page(options.context.store, { limit: 1 })).length > 0) await access.oauth();
    options.features.mayWrite = (...request) => access.mayStillWrite(...request);
    await options.features.reviewRights();
    return access;
  }

  /** OAuth's clients and tokens. Loaded lazily, so that a server without OAuth clients does not pay for them. */
  oauth(): Promise<OAuth> {
    const { agents, credentials, secretKey } = this;
    this.loadedOAuth ??= import("./oauth/oauth.ts")
      .then(({ openOAuth }) => openOAuth({ ...this.options, agents, credentials, secretKey }))
      .catch((error) => {
        this.loadedOAuth = undefined;
        throw error;
      });
    return this.loadedOAuth;
  }

  /** The principal of a caller who shows no credential. */
  anonymous(kind: AnonymousRole): Principal {
    return this.fixed[kind];
  }

  /** False for the built-in principals (guest, local, owner), whose rights last as long as the server runs. */
  canLoseRights(principal: Principal): boolean {
    return !Object.values(this.fixed).includes(principal);
  }

  /** Whether some credential of this principal could write there. Only agents can lose that right. */
  mayWrite(principalId: string, namespace: string): boolean {
    if (!principalId.startsWith("agent:")) return true;
    const agent = this.agents.ofPrincipal(principalId);
    return agent !== undefined && may(agent.actAs(), "write", namespace);
  }

  /** The principal of a valid credential. `undefined` if it is unknown or its agent is archived. */
  identify(credential: string): Principal | undefined {
    const principal = this.recognise(credential);
    return principal?.role === "guest" ? undefined : principal;
  }

  /** As `identify`, but an archived agent's credential gives that agent, as a guest. */
  recognise(credential: string): Principal | undefined {
    const principal = this.credentials.find(sha256Hex(credential));
    if (principal) return principal;
    return this.sharedSecret && sameSecret(credential, this.sharedSecret) ? this.fixed.local : undefined;
  }

  /** As `mayWrite`, for what outlasts its credential, such as a schedule. The OAuth client that made it must stand too. */
  private async mayStillWrite(principalId: string, clientId: string | undefined, namespace: string): Promise<boolean> {
    if (Object.hasOwn(this.fixed, principalId))
      return may(this.fixed[principalId as AnonymousRole], "write", namespace);
    const agent = this.agents.ofPrincipal(principalId);
    const client = clientId === undefined ? undefined : (await this.oauth()).clients.find(clientId);
    if (!agent || (clientId !== undefined && (client?.agent !== agent || client.record.revoked))) return false;
    return may(agent.actAs({ scopes: client?.record.scopes }), "write", namespace);
  }

  /** Refuses a write to the private namespace of an agent or group that does not exist: nobody would read it. */
  requireNamespaceOwner(principal: Principal, namespace: string): void {
    const [, kind, id = ""] = /^(agent|group)\.(.*)$/.exec(namespace) ?? [];
    if (!kind || (kind === "agent" ? principal.agentId?.toLowerCase() === id : principal.groups.has(id))) return;
    if (kind === "agent" ? this.agents.find(id) : this.agents.groups.find(id)) return;
    throw new LatchdError("not_found", `namespace: there is no ${kind} ${quoted(id)}; ${kind}_list shows them all`);
  }
}
