import { assert } from "../lib/assert.ts";
import type { StopActor } from "../protocol/stop-notices.ts";

/** A principal that is being erased, with the private namespace that goes with it. */
export interface DroppedPrincipal {
  readonly principalId: string;
  readonly namespace: string;
}

/** Whose leases to revoke: those that this principal holds anywhere, and those that anyone holds in this namespace. */
export interface LeaseSelection {
  /** Who asked for it. */
  readonly actor?: StopActor | undefined;
  readonly principalId?: string | undefined;
  readonly namespace?: string | undefined;
}

/** Whether a principal may now write in a namespace, through this OAuth client if one is named. */
export type WriteCheck = (principalId: string, clientId: string | undefined, namespace: string) => Promise<boolean>;

/**
 * The lifecycle hooks of one part of the server. Rows that the registry of tables can delete need no hook; everything
 * else that is kept about a namespace or a principal does. A drop may be repeated, and may find nothing to drop.
 */
export interface Feature {
  /** Loads stored state and starts timers. Nothing is served until every feature has started. */
  start?(): Promise<void> | void;
  /** Must cancel its timers before its first `await`. It is also called when `start` failed or never ran. */
  stop?(): Promise<void> | void;
  /** Takes back what is held under a lease. It runs before a drop, so that no holder writes during one. */
  revokeLeases?(selection: LeaseSelection): Promise<void> | void;
  /** Ends what acts for a principal that has lost the right. Called once all are loaded, and after a change of rights. */
  reviewRights?(mayWrite: WriteCheck): Promise<void>;
  /** Deletes the contents of a namespace, which may be used again afterwards. */
  dropNamespace?(namespace: string): Promise<void> | void;
  /** Deletes whatever a later principal with the same id could find. Its namespace has been dropped already. */
  dropPrincipal?(principal: DroppedPrincipal): Promise<void> | void;
}

/** Runs the hooks of every feature. Register a feature after those it depends on: stops and drops run in reverse. */
export class Features {
  private readonly all: Feature[] = [];
  /** Set by the layer that knows the principals, once it has loaded them. */
  mayWrite: WriteCheck | undefined;
  private startedCount = 0;
  private isStopped = false;

  register(...features: Feature[]): void {
    assert(!this.isStopped, "no feature is registered after the stop");
    this.all.push(...features);
  }

  /** Starts, in order, the features that were registered since the last call. */
  async start(): Promise<void> {
    while (this.startedCount < this.all.length) await this.all[this.startedCount++]?.start?.();
  }

  /** Calls every hook before awaiting any, so that no timer fires in a half-stopped server. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all(this.all.toReversed().map((feature) => feature.stop?.()));
  }

  async revokeLeases(selection: LeaseSelection): Promise<void> {
    for (const feature of this.all) await feature.revokeLeases?.(selection);
  }

  async reviewRights(): Promise<void> {
    const { mayWrite } = this;
    if (mayWrite) for (const feature of this.all) await feature.reviewRights?.(mayWrite);
  }

  /** Revokes the leases in a namespace, and any that `principalId` holds elsewhere, then deletes its contents. */
  async dropNamespace(namespace: string, principalId?: string, actor?: StopActor): Promise<void> {
    await this.revokeLeases({ principalId, namespace, actor });
    for (const feature of this.all.toReversed()) await feature.dropNamespace?.(namespace);
  }

  async dropPrincipal(principal: DroppedPrincipal, actor?: StopActor): Promise<void> {
    await this.dropNamespace(principal.namespace, principal.principalId, actor);
    for (const feature of this.all.toReversed()) await feature.dropPrincipal?.(principal);
  }
}
