export { type ErrorCode, isError, LatchdError } from "../protocol/errors.ts";
export type { LockOptions, LockTarget, Waiting } from "./acquire.ts";
export type { CallOptions, Input, OperationName, Output } from "./calls.ts";
export { Client, type ClientOptions, type RequestOptions } from "./client.ts";
export type { EventSelection, FollowOptions, LogEvent } from "./events.ts";
export type { Lease, ReleaseOptions } from "./lease.ts";
export type { Message, ReceiveOptions } from "./message.ts";
export type { Operations } from "./operations.ts";
export type { Signal, SubscribeOptions } from "./signals.ts";
