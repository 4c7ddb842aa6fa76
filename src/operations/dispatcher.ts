import type { Validator } from "typebox/compile";
import type { Access } from "../access/access.ts";
import type { RevocationScope } from "../access/principal.ts";
import type { Log } from "../lib/log.ts";
import { quoted } from "../lib/text.ts";
import { LatchdError } from "../protocol/errors.ts";
import { checkKey, checkTxnId, cleanNamespace } from "../protocol/names.ts";
import { readArguments } from "./arguments.ts";
import type { Call, Caller, Operation } from "./operation.ts";
import { shapeResult } from "./results.ts";
import type { Schema } from "./schema.ts";
import type { ServicesByGroup } from "./services.ts";
import { findOperation } from "./table.ts";

const validators = new Map<Operation, Validator>();

/** Compiled on first use, so that a server that only serves connections never loads the compiler. */
async function compileValidator(operation: Operation): Promise<Validator> {
  const { Compile } = await import("typebox/compile");
  const validator: Validator = Compile(operation.input);
  validators.set(operation, validator);
  return validator;
}

export function drainingError(): LatchdError {
  return new LatchdError("shutdown_draining", "the server is shutting down; retry shortly");
}

function cutOffError({ isRevoked }: RevocationScope): LatchdError {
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

/** What a call shares with the operations that it runs in turn. */
interface CallScope {
  readonly signal: AbortSignal;
  /** The rules that it passed. A call that loses a right while it waits ends with that rule's refusal. */
  readonly checks: (() => void)[];
}

export interface DispatcherOptions {
  readonly services: ServicesByGroup;
  readonly access: Pick<Access, "requireNamespaceOwner">;
  readonly log: Log;
}

/** The one way to an operation: it validates, authorises and runs it, whatever the transport. */
export class Dispatcher {
  private readonly running = new Set<AbortController>();
  private refusal: LatchdError | undefined;

  constructor(private readonly options: DispatcherOptions) {}

  /** Rejects with a `LatchdError` and nothing else. */
  async run(name: string, given: unknown, caller: Caller): Promise<object> {
    const ending = new AbortController();
    const hangUp = (): void => ending.abort(new LatchdError("cancelled", "the caller hung up or cancelled"));
    const { revocation } = caller.principal;
    const checks: (() => void)[] = [];
    const checkAgain = (): void => {
      try {
        for (const check of checks) check();
      } catch (refusal) {
        ending.abort(refusal);
      }
    };
    const unregister = revocation.register(() => ending.abort(cutOffError(revocation)), checkAgain);
    if (caller.signal?.aborted) hangUp();
    caller.signal?.addEventListener("abort", hangUp);
    this.running.add(ending);
    try {
      return await this.perform(name, given, caller, { signal: ending.signal, checks });
    } catch (error) {
      if (error instanceof LatchdError) throw error;
      this.options.log.error("an operation failed", {
        operation: name,
        cause: error instanceof Error ? error.stack : String(error),
      });
      throw new LatchdError("internal_error", "something went wrong in the server; its log has the cause");
    } finally {
      this.running.delete(ending);
      caller.signal?.removeEventListener("abort", hangUp);
      unregister();
    }
  }

  /** Ends every wait and refuses new calls. Writes that are under way finish. */
  drain(reason: LatchdError = drainingError()): void {
    this.refusal = reason;
    for (const ending of this.running) ending.abort(reason);
  }

  get isIdle(): boolean {
    return this.running.size === 0;
  }

  private async perform(name: string, given: unknown, caller: Caller, course: CallScope): Promise<object> {
    if (this.refusal) throw this.refusal;
    if (caller.principal.revocation.isRevoked) throw cutOffError(caller.principal.revocation);
    const operation = findOperation(name);
    if (!operation)
      throw new LatchdError("not_found", `there is no operation ${quoted(name)}; the help operation lists them`);
    const { principal } = caller;
    // Before validation, so that a caller who could never run it learns nothing from its arguments.
    if (!operation.access.admits(principal)) operation.access.check(principal, principal.defaultNamespace, {});
    const input = readArguments(
      operation.input,
      validators.get(operation) ?? (await compileValidator(operation)),
      given,
    );
    const namespace =
      typeof input.namespace === "string" ? cleanNamespace(input.namespace) : principal.defaultNamespace;
    const check = (): void => operation.access.check(principal, namespace, input);
    check();
    course.checks.push(check);
    if (operation.effect === "writes") this.options.access.requireNamespaceOwner(principal, namespace);
    if (typeof input.key === "string") checkKey(input.key);
    if (typeof input.txn_id === "string") checkTxnId(input.txn_id);
    const call: Call = {
      ...caller,
      services: this.options.services[operation.group],
      namespace,
      signal: course.signal,
      isAllowed: () => passes(check),
      run: (other, otherInput) => this.perform(other, otherInput, caller, course),
    };
    return shapeResult(operation.output as Schema, await operation.run(input, call)) as object;
  }
}
