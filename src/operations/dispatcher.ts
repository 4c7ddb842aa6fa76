import type { Access } from "../access/access.ts";
import type { AccessRule } from "../access/policy.ts";
import type { Principal, RevocationScope } from "../access/principal.ts";
import type { Log } from "../lib/log.ts";
import { Roster } from "../lib/roster.ts";
import { quoted } from "../lib/text.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { Call, Caller } from "./operation.ts";
import { type Schema, shapeResult } from "./schema.ts";
import type { ServicesByGroup } from "./services.ts";
import { type PendingCall, steps } from "./steps.ts";
import { findOperation, operations } from "./table.ts";

const table = { operations, findOperation };

export function drainingError(): LatchdError {
  return new LatchdError("shutdown_draining", "the server is shutting down; retry shortly");
}

function revokedError({ isRevoked }: RevocationScope): LatchdError {
  return isRevoked
    ? new LatchdError("unauthorized", "the credential was revoked; ask the owner for a new one")
    : new LatchdError("cancelled", "the agent's session was reset, or the agent was archived; start again");
}

function passes(check: () => void): boolean {
  try {
    check();
    return true;
  } catch {
    return false;
  }
}

/** What a call shares with the operations that it runs through `Call.run`. */
interface CallScope {
  readonly signal: AbortSignal;
  /** The access checks passed so far. They run again when the principal's rights change, and a failure aborts the call. */
  readonly checks: (() => void)[];
}

export interface DispatcherOptions {
  readonly services: ServicesByGroup;
  readonly access: Pick<Access, "requireNamespaceOwner">;
  readonly log: Log;
}

/** Runs operations for every transport: finds the entry, takes the call through `steps`, then runs the handler. */
export class Dispatcher {
  private readonly running = new Roster<AbortController>();
  private refusal: LatchdError | undefined;

  constructor(private readonly options: DispatcherOptions) {}

  /** Rejects with a `LatchdError` and nothing else. */
  async run(name: string, given: unknown, caller: Caller): Promise<object> {
    const controller = new AbortController();
    const hangUp = (): void => controller.abort(new LatchdError("cancelled", "the caller hung up or cancelled"));
    const { revocation } = caller.principal;
    const checks: (() => void)[] = [];
    const recheckAccess = (): void => {
      try {
        for (const check of checks) check();
      } catch (refusal) {
        controller.abort(refusal);
      }
    };
    const unregister = revocation.register(() => controller.abort(revokedError(revocation)), recheckAccess);
    if (caller.signal?.aborted) hangUp();
    caller.signal?.addEventListener("abort", hangUp);
    const leave = this.running.add(controller);
    try {
      return await this.perform(name, given, caller, { signal: controller.signal, checks });
    } catch (error) {
      if (error instanceof LatchdError) throw error;
      this.options.log.error("an operation failed", {
        operation: name,
        cause: error instanceof Error ? error.stack : String(error),
      });
      throw new LatchdError("internal_error", "something went wrong in the server; its log has the cause");
    } finally {
      leave();
      caller.signal?.removeEventListener("abort", hangUp);
      unregister();
    }
  }

  /** Ends every wait and refuses new calls. Writes that are under way finish. */
  drain(reason: LatchdError = drainingError()): void {
    this.refusal = reason;
    for (const controller of this.running.values()) controller.abort(reason);
  }

  get isIdle(): boolean {
    return this.running.size === 0;
  }

  /** Authorises a route that serves raw bytes, and so has no entry in the table. Throws as `run` would. */
  authorize(access: AccessRule, principal: Principal, input: Record<string, unknown> = {}): void {
    this.refuseIfClosed(principal);
    access.check(principal, principal.defaultNamespace, input);
  }

  private refuseIfClosed({ revocation }: Principal): void {
    if (this.refusal) throw this.refusal;
    if (revocation.isRevoked) throw revokedError(revocation);
  }

  private async perform(name: string, given: unknown, caller: Caller, scope: CallScope): Promise<object> {
    const { principal } = caller;
    this.refuseIfClosed(principal);
    const operation = findOperation(name);
    if (!operation)
      throw new LatchdError("not_found", `there is no operation ${quoted(name)}; the help operation lists them`);
    const pending: PendingCall = {
      operation,
      principal,
      given,
      input: {},
      namespace: principal.defaultNamespace,
      accessChecks: scope.checks,
      namespaceOwners: this.options.access,
    };
    for (const step of steps) {
      const unfinished = step(pending);
      if (unfinished) await unfinished;
    }
    const { input, namespace } = pending;
    const call: Call = {
      ...caller,
      services: this.options.services[operation.group],
      table,
      namespace,
      signal: scope.signal,
      isAllowed: () => passes(() => operation.access.check(principal, namespace, input)),
      run: (other, otherInput) => this.perform(other, otherInput, caller, scope),
    };
    return shapeResult(operation.output as Schema, await operation.run(input, call)) as object;
  }
}
