import Type, { type Static, type TObject, type TProperties } from "typebox";
import { type AccessRule, allow } from "../../access/policy.ts";
import type { NewBlob } from "../../engine/state/content.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { omitEmpty } from "../compat/fields.ts";
import { integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { type Call, defineOperation, type Operation } from "../operation.ts";
import type { ServicesByGroup } from "../services.ts";
import type { StreamFamily } from "./write-stream.ts";

type StreamGroup = "state" | "queues";

/** How one kind of content is written from an upload. */
export interface StreamDescription<
  Family extends StreamFamily,
  Input extends TObject,
  Written extends TProperties,
  Group extends StreamGroup,
> {
  readonly family: Family;
  readonly group: Group;
  /** What `begin` is for, in one sentence. The steps that follow are added. */
  readonly purpose: string;
  /** What `commit` does, and what to call next. */
  readonly outcome: string;
  /** Checked at `begin`, and again at `commit`. */
  readonly access: AccessRule;
  /** The input of `begin`. */
  readonly input: Input;
  /** What `commit` reports beyond the stream's id and size. */
  readonly written: Written;
  /** An upload is cut off beyond this. */
  readonly maxBytes: number;
  /** Refuses at `begin` what could never be committed. */
  check?(input: Static<Input>, call: Call<ServicesByGroup[Group]>): unknown;
  /** The call has the namespace of `begin`. If this throws, the upload is discarded. */
  write(
    upload: NewBlob,
    input: Static<Input>,
    call: Call<ServicesByGroup[Group]>,
  ): Promise<HandlerResult<TObject<Written>>>;
}

type HandlerResult<Output extends TObject> = Awaited<ReturnType<Operation<string, TObject, Output>["run"]>>;

const streamId = { stream_id: text("From the stream's begin.") };
const received = { stream_id: Type.String(), bytes_received: Type.Integer() };

const begun = strictObject({
  stream_id: Type.String(),
  upload_url: omitEmpty(Type.String({ description: "Works once, with no credential." })),
  upload_method: omitEmpty(Type.String()),
  upload_expires_at_unix: omitEmpty(Type.Integer()),
});

const progress = strictObject({
  ...received,
  payload_sha256: omitEmpty(Type.String()),
  upload_capability_available: Type.Boolean({ description: "The upload URL is still unused." }),
  upload_expires_at_unix: omitEmpty(Type.Integer()),
  upload_completed: Type.Boolean(),
  upload_in_progress: Type.Boolean(),
  committing: Type.Boolean(),
  aborted: Type.Boolean(),
  can_commit: Type.Boolean(),
});

const commitInput = strictObject({
  ...streamId,
  expected_bytes: optional(integer("Refuse an upload of another size.", { minimum: 0 })),
  expected_sha256: optional(text("Refuse an upload with another SHA-256, in hex.")),
});

/** The four operations of a write-stream family: begin, status, commit and abort. */
export function writeStreamOperations<
  Family extends StreamFamily,
  Input extends TObject,
  Written extends TProperties,
  Group extends StreamGroup,
>(description: StreamDescription<Family, Input, Written, Group>) {
  const { family, group, access, maxBytes } = description;
  const names = <Step extends string>(step: Step) =>
    ({ name: `${family}_write_stream_${step}`, lockd: `lockd.${family}.write_stream.${step}` }) as const;

  const begin = defineOperation({
    ...names("begin"),
    group,
    description: `${description.purpose} PUT the bytes to upload_url (curl -T FILE URL), then call ${family}_write_stream_commit.`,
    access,
    effect: "writes",
    input: description.input,
    output: begun,
    async run(input, call) {
      await description.check?.(input, call);
      call.signal.throwIfAborted();
      const purpose = { family, namespace: call.namespace, input: input as Record<string, unknown>, maxBytes };
      const { id, url } = call.services.transfers.beginStream(purpose, call);
      return { stream_id: id, upload_url: url?.url, upload_method: "PUT", upload_expires_at_unix: url?.expiresAtUnix };
    },
  });

  const status = defineOperation({
    ...names("status"),
    group,
    description: `See how far an upload has come. Once can_commit is true, call ${family}_write_stream_commit.`,
    access: allow.writer,
    effect: "reads",
    lockdEffect: "writes",
    input: strictObject(streamId),
    output: progress,
    run({ stream_id }, call) {
      const { bytesReceived, sha256, url, phase } = call.services.transfers.findStream(stream_id, family, call);
      return {
        stream_id,
        bytes_received: bytesReceived,
        payload_sha256: sha256,
        upload_capability_available: url !== undefined,
        upload_expires_at_unix: url?.expiresAtUnix,
        upload_completed: phase === "uploaded" || phase === "committing",
        upload_in_progress: phase === "uploading",
        committing: phase === "committing",
        aborted: phase === "failed",
        can_commit: phase === "uploaded",
      };
    },
  });

  const committed = strictObject<typeof received & Written>({ ...received, ...description.written });
  const commit = defineOperation({
    ...names("commit"),
    group,
    description: `Finish a write stream after its upload. ${description.outcome}`,
    access: allow.writer,
    effect: "writes",
    input: commitInput,
    output: committed,
    async run({ stream_id, expected_bytes, expected_sha256 }, call) {
      if (expected_sha256 !== undefined && !/^[0-9a-f]{64}$/i.test(expected_sha256))
        throw invalidArgument("expected_sha256", "must be 64 hex digits");
      const stream = call.services.transfers.findStream(stream_id, family, call);
      const { namespace, input } = stream.purpose;
      access.check(call.principal, namespace, input);
      call.services.requireNamespaceOwner(call.principal, namespace);
      const written = await stream.commit({ bytes: expected_bytes, sha256: expected_sha256 }, (upload) =>
        description.write(upload, input as Static<Input>, { ...call, namespace }),
      );
      return { stream_id, bytes_received: stream.bytesReceived, ...(written as object) } as HandlerResult<
        typeof committed
      >;
    },
  });

  const abort = defineOperation({
    ...names("abort"),
    group,
    description: "Give up a write stream: its upload is discarded and nothing is written.",
    access: allow.writer,
    effect: "writes",
    input: strictObject({ ...streamId, reason: optional(text("Ignored.")) }),
    output: strictObject({ ...received, aborted: Type.Boolean() }),
    async run({ stream_id }, call) {
      const stream = call.services.transfers.findStream(stream_id, family, call);
      if (stream.phase === "committing")
        throw new LatchdError("tool_error", "the stream is being committed, so it is too late to abort it");
      await stream.drop();
      return { stream_id, bytes_received: stream.bytesReceived, aborted: true };
    },
  });

  return [begin, status, commit, abort] as const;
}
