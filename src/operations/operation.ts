import type { Static, TObject } from "typebox";
import type { AccessRule } from "../access/policy.ts";
import type { Principal } from "../access/principal.ts";
import type { OperationGroup, ServicesByGroup } from "./services.ts";

export type ProgressNotification = { progressToken: string; progress: number; message: string };

/** The part of an MCP session that operations see: somewhere to keep subscriptions and to send their events. */
export interface McpSubscriber {
  /** Unsubscribe functions, by subscription. The MCP session calls them all when it ends. */
  readonly subscriptions: Map<string, () => void>;
  /** The client itself asked for this subscription, and so expects its events as progress. */
  noteAsked?(progressToken: string): void;
  /** Sends the event, but only on a stream whose credential may read `namespace`. */
  notify(namespace: string, event: ProgressNotification): void;
}

export const toolSets = ["core", "all", "lockd"] as const;

/** Which tools an MCP client is shown. It may call any operation all the same. */
export type ToolSet = (typeof toolSets)[number];

/** What a transport knows about a call. */
export interface Caller {
  readonly principal: Principal;
  /** Fires when the caller hangs up or cancels. */
  readonly signal?: AbortSignal | undefined;
  /** Where the call came from, for the event log. */
  readonly address?: string | undefined;
  /** A transfer URL is this, followed by its id. */
  readonly transferBase: string;
  /** The call was made to a standby, which forwarded it to this leader. */
  readonly isForwarded?: boolean | undefined;
  /** Caps every wait. Set by transports whose clients time out by themselves, such as MCP. */
  readonly longestWaitMs?: number | undefined;
  readonly subscriber?: McpSubscriber | undefined;
  /** Reads a request body that stands for an inline payload, and may be of any size. */
  readonly readUpload?: ((signal: AbortSignal) => AsyncIterable<Uint8Array>) | undefined;
  readonly toolSet?: ToolSet | undefined;
}

export interface Call<Services = unknown> extends Caller {
  /** The collaborators of the operation's group. */
  readonly services: Services;
  /** Passed in, because the table imports the operations that read it. */
  readonly table: OperationTable;
  /** The input's namespace, checked, or else the principal's default. */
  readonly namespace: string;
  /** Fires on a hang-up, a revocation or a drain. Its reason is the `LatchdError` to throw. */
  readonly signal: AbortSignal;
  /** Whether the access rule would still allow this call. Transfers ask, because they outlast the call. */
  isAllowed(): boolean;
  /** Runs another operation as the same caller, under that operation's rule. */
  run(name: string, input: unknown): Promise<object>;
}

export interface OperationTable {
  readonly operations: readonly Operation[];
  findOperation(name: string): Operation | undefined;
}

export interface OwnRoute {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Each `{parameter}` is a member of the input, as is each query parameter. */
  readonly path: string;
  /** 200 unless given. */
  readonly status?: number;
}

/** Members that the schema marks optional may be given as `undefined`. */
type Loose<Value> = Value extends readonly (infer Item)[]
  ? readonly Loose<Item>[]
  : Value extends object
    ? { [Name in keyof Value]: Loose<Value[Name]> | (object extends Pick<Value, Name> ? undefined : never) }
    : Value;

export interface Operation<
  Name extends string = string,
  Input extends TObject = TObject,
  Output extends TObject = TObject,
  Services = unknown,
> {
  readonly name: Name;
  /** Decides which collaborators `run` is given; see `services.ts`. */
  readonly group: OperationGroup;
  /** For a model that has never seen latchd: when to use it, and what to call next. */
  readonly description: string;
  readonly input: Input;
  /** Fields are sent in this order, so put payloads last. */
  readonly output: Output;
  readonly access: AccessRule;
  readonly effect: "reads" | "writes" | "destroys";
  /** A write that a client may repeat: a second call changes nothing and gets the same answer. */
  readonly idempotent?: true;
  /** Renews a lease or a delivery. Commands start no server for it, as a new one may not know the lease. */
  readonly renews?: true;
  /** Commands start no server only to stop it. */
  readonly stopsServer?: true;
  /** Waits even when no argument asks it to. Other operations wait if their `waitSeconds` field says so. */
  readonly alwaysWaits?: true;
  /** Its input is the `name` and the `arguments` of another operation, as in an MCP tool call. */
  readonly runsAnother?: true;
  /** The operation that gives back what this one took, with the result's fields that it needs. */
  readonly undo?: { readonly operation: string; readonly fields: readonly string[]; readonly onlyIf?: string };
  /** Lists it in the `core` tool set. To spare a model's context the listing hides rare arguments, which still work. */
  readonly coreTool?: { readonly hides: readonly string[] };
  /** The effect that lockd's tool list declares, where that differs. */
  readonly lockdEffect?: "writes";
  /** The operation's name among lockd's tools, if lockd has it. */
  readonly lockd?: `lockd.${string}`;
  /** Served here as well as at `POST /v1/ops/<name>`. */
  readonly route?: OwnRoute;
  /** Throws for input that fits the schema and yet can never be right. It needs no server, so `serve --check` runs it. */
  check?(input: Static<Input>): void;
  run(input: Static<Input>, call: Call<Services>): Promise<Loose<Static<Output>>> | Loose<Static<Output>>;
}

export function defineOperation<
  const Name extends string,
  Input extends TObject,
  Output extends TObject,
  Group extends OperationGroup,
>(
  operation: Operation<Name, Input, Output, ServicesByGroup[Group]> & { readonly group: Group },
): Operation<Name, Input, Output> {
  return operation;
}
