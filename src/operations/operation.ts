import type { Static, TObject } from "typebox";
import type { AccessRule } from "../access/policy.ts";
import type { Principal } from "../access/principal.ts";
import type { OperationGroup, ServicesByGroup } from "./services.ts";

export type ProgressNotification = { progressToken: string; progress: number; message: string };

/** The part of an MCP session that operations see: somewhere to keep subscriptions and to send their events. */
export interface McpSubscriber {
  /** Each value ends its subscription. The session calls them all when it ends. */
  readonly subscriptions: Map<string, () => void>;
  /** The client itself asked for this subscription, and so expects its events as progress. */
  noteAsked?(progressToken: string): void;
  /** Only a stream whose credential may read `namespace` is told. */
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
  /** A transfer URL is this, followed by its id. */
  readonly transferBase: string;
  /** It was made to a standby, which passed it on. */
  readonly isForwarded?: boolean | undefined;
  /** Set where clients give up on a call by themselves. */
  readonly longestWaitMs?: number | undefined;
  readonly subscriber?: McpSubscriber | undefined;
  /** Reads a request body that stands for an inline payload, and may be of any size. */
  readonly readUpload?: ((signal: AbortSignal) => AsyncIterable<Uint8Array>) | undefined;
  readonly toolSet?: ToolSet | undefined;
}

export interface Call<Services = unknown> extends Caller {
  /** The collaborators of the operation's group. */
  readonly services: Services;
  /** The input's namespace, checked, or else the principal's default. */
  readonly namespace: string;
  /** Fires on a hang-up, a revocation or a drain. Its reason is the `LatchdError` to throw. */
  readonly signal: AbortSignal;
  /** Whether the operation's rule would still let this call in. For a transfer, which outlasts the call. */
  isAllowed(): boolean;
  /** Runs another operation as the same caller, under that operation's rule. */
  run(name: string, input: unknown): Promise<object>;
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
  /** Members are sent in this order, so put payloads last. An optional one is left out when zero, false or empty. */
  readonly output: Output;
  readonly access: AccessRule;
  readonly effect: "reads" | "writes" | "destroys";
  /** Its name among lockd's tools, if it is one of them. */
  readonly lockd?: `lockd.${string}`;
  /** Served here as well as at `POST /v1/ops/<name>`. */
  readonly route?: OwnRoute;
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
