import type { Static } from "typebox";
import type { OperationEntry } from "../../operations/table.ts";
import { readStored, writeStored } from "../storage.ts";

export type DashboardOperation = OperationEntry["name"];
export type InputOf<Name> = Static<Extract<OperationEntry, { name: Name }>["input"]>;
export type OutputOf<Name> = Static<Extract<OperationEntry, { name: Name }>["output"]>;

/** An error reply from the server. */
export class CallError extends Error {
  constructor(
    readonly code: string,
    detail: string | undefined,
  ) {
    super(detail ?? code.replaceAll("_", " "));
  }
}

// The token is not kept in a cookie: a browser would send that to every port of this host, and for other sites.
const storageKey = "latchd-token";
let token = readStored("sessionStorage", storageKey);

export function currentToken(): string | undefined {
  return token;
}

export function keepToken(value: string | undefined): void {
  token = value;
  writeStored("sessionStorage", storageKey, value);
}

interface FetchOptions {
  /** The request's body. It is sent as JSON, by POST. */
  body?: object;
  signal?: AbortSignal;
  credential?: string;
}

/** Sends a request to `path`, which is relative to the page. Rejects unless the status is a success. */
export async function request(
  path: string,
  { body, signal, credential = token }: FetchOptions = {},
): Promise<Response> {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: credential ? { authorization: `Bearer ${credential}` } : {},
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal,
  }).catch(() => {
    throw new CallError("unavailable", "the server did not answer; check that it is running");
  });
  if (response.ok) return response;
  const { error, detail } = await response.json().catch(() => ({}));
  throw new CallError(error ?? `HTTP ${response.status}`, detail);
}

export async function call<Name extends DashboardOperation>(name: Name, input: InputOf<Name>): Promise<OutputOf<Name>> {
  return (await request(`v1/ops/${name}`, { body: input })).json();
}
