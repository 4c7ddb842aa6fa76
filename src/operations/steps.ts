// What the dispatcher does to every call before its handler runs. A step refuses a call by throwing a `LatchdError`.

import type { Validator } from "typebox/compile";
import type { Principal } from "../access/principal.ts";
import { isRecord } from "../lib/json.ts";
import { cleanNamespace } from "../protocol/names.ts";
import { readArguments } from "./arguments.ts";
import type { Operation } from "./operation.ts";
import { traitsOf } from "./traits.ts";

/** A call on its way through the steps. */
export interface PendingCall {
  readonly operation: Operation;
  readonly principal: Principal;
  /** The arguments as the caller sent them. */
  readonly given: unknown;
  /** Empty until `validate`. */
  input: Record<string, unknown>;
  /** The principal's default until `resolveNamespace`. */
  namespace: string;
  /** Checks that the dispatcher repeats if the principal's rights change during the call. */
  readonly accessChecks: (() => void)[];
  readonly namespaceOwners: { requireNamespaceOwner(principal: Principal, namespace: string): void };
}

/** Returns a promise only when it must wait, so that the usual call reaches its handler in the same tick. */
type DispatchStep = (call: PendingCall) => unknown;

const validators = new Map<Operation, Validator>();
/** The few fields of each operation that have a check, so that a call need not walk the whole schema. */
const checkedFields = new Map<Operation, string[]>();

/** Before validation, so that a caller who could never run the operation learns nothing about its arguments. */
function admit(call: PendingCall): void {
  const { access } = call.operation;
  if (!access.admits(call.principal)) access.check(call.principal, namespaceAsGiven(call), {});
}

/** For a refusal's message, which must name the namespace that the caller asked for and not its default one. */
function namespaceAsGiven({ operation, given, namespace }: PendingCall): string {
  for (const [name, schema] of Object.entries(operation.input.properties)) {
    const value = traitsOf(schema as object).role === "namespace" && isRecord(given) && given[name];
    if (typeof value === "string" && value.trim() !== "") return value.trim().toLowerCase();
  }
  return namespace;
}

/** On first use, so that a server that only serves TCP never loads the schema compiler. */
function compileValidator({ operation }: PendingCall): Promise<unknown> | undefined {
  if (validators.has(operation)) return undefined;
  return import("typebox/compile").then(({ Compile }) => validators.set(operation, Compile(operation.input)));
}

function validate(call: PendingCall): void {
  call.input = readArguments(call.operation.input, validators.get(call.operation) as Validator, call.given);
}

function resolveNamespace(call: PendingCall): void {
  const { input, operation } = call;
  for (const name in input) {
    if (traitsOf(operation.input.properties[name] as object).role === "namespace")
      call.namespace = cleanNamespace(input[name] as string);
  }
}

function authorize({ operation, principal, namespace, input, accessChecks }: PendingCall): void {
  const check = (): void => operation.access.check(principal, namespace, input);
  check();
  accessChecks.push(check);
}

/** Data written to the namespace of an agent or group that does not exist would pass to the next one of that name. */
function requireNamespaceOwner({ operation, principal, namespace, namespaceOwners }: PendingCall): void {
  if (operation.effect === "writes") namespaceOwners.requireNamespaceOwner(principal, namespace);
}

/** In the schema's order, so that which error is reported does not depend on the order of the arguments. */
function checkFields({ operation, input }: PendingCall): void {
  const { properties } = operation.input;
  let names = checkedFields.get(operation);
  if (!names) {
    names = Object.keys(properties).filter((name) => traitsOf(properties[name] as object).check);
    checkedFields.set(operation, names);
  }
  for (const name of names) {
    const value = input[name];
    if (typeof value === "string") traitsOf(properties[name] as object).check?.(value);
  }
  operation.check?.(input);
}

export const steps: readonly DispatchStep[] = [
  admit,
  compileValidator,
  validate,
  resolveNamespace,
  authorize,
  requireNamespaceOwner,
  checkFields,
];
