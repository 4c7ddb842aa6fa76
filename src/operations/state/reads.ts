import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { documentOf } from "../../engine/leases/key-state.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { downloadMembers, payloadMembers, payloadModeField, presentPayload } from "../transfers/payloads.ts";
import { keyMembers, readFields } from "./views.ts";
import { changedMember, readWhenChanged, type WatchedState, watchFields } from "./watching.ts";

const asJson = { contentType: "application/json" };

const foundMembers = {
  ...keyMembers,
  found: Type.Boolean(),
  etag: omitEmpty(Type.String({ description: "For if_etag." })),
  version: omitEmpty(Type.Integer({ description: "For if_version." })),
  changed: changedMember,
};

/** A watcher needs the version of a deletion, to wait on from there. A plain read gives none, as lockd's does. */
function versionOfMissing({ state, changed }: WatchedState): number | undefined {
  return changed === undefined ? undefined : state.record.version;
}

export const get = defineOperation({
  name: "get",
  group: "state",
  lockd: "lockd.get",
  description:
    "Read a key's JSON document, as payload_text; needs no lock. found:false means there is none. " +
    "Pass its etag as if_etag to state_put to write only if it is unchanged.",
  access: allow.read,
  effect: "reads",
  coreTool: { hides: [] },
  input: strictObject({ ...readFields, payload_mode: payloadModeField, ...watchFields }),
  output: strictObject({
    ...foundMembers,
    payload_mode: Type.String(),
    payload_bytes: omitEmpty(Type.Integer()),
    ...payloadMembers,
  }),
  async run(input, call) {
    const watched = await readWhenChanged(input, call);
    const { state, changed } = watched;
    const content = documentOf(state);
    const where = { namespace: call.namespace, key: input.key, changed };
    if (!content) return { ...where, found: false, version: versionOfMissing(watched), payload_mode: "none" };
    const payload = await presentPayload(content, changed === false ? "none" : input.payload_mode, asJson, call);
    const { version, document } = state.record;
    const payload_bytes = payload.payload_mode === "stream" ? undefined : content.bytes;
    return { ...where, found: true, etag: document?.etag, version, payload_bytes, ...payload };
  },
});

export const stateStream = defineOperation({
  name: "state_stream",
  group: "state",
  lockd: "lockd.state.stream",
  description: "Get a one-time URL for a key's document, to download it (curl URL) without reading it here.",
  access: allow.read,
  effect: "reads",
  input: strictObject({ ...readFields, ...watchFields }),
  output: strictObject({ ...foundMembers, ...downloadMembers }),
  async run(input, call) {
    const watched = await readWhenChanged(input, call);
    const { state, changed } = watched;
    const content = documentOf(state);
    const where = { namespace: call.namespace, key: input.key, changed };
    if (!content) return { ...where, found: false, version: versionOfMissing(watched) };
    const { version, document } = state.record;
    const link = changed === false ? {} : call.services.transfers.offerDownload(content, asJson, call);
    return { ...where, found: true, etag: document?.etag, version, ...link };
  },
});

export const describe = defineOperation({
  name: "describe",
  group: "state",
  lockd: "lockd.describe",
  description: "See a key's version and ETag, and who holds its lock, without its document. Read that with `get`.",
  access: allow.read,
  effect: "reads",
  input: strictObject({ key: fields.key, namespace: fields.namespace }),
  output: strictObject({
    ...keyMembers,
    owner: omitEmpty(Type.String({ description: "Absent if the key is free." })),
    principal: omitEmpty(Type.String({ description: "The holder, verified; owner is only its label." })),
    lease_id: omitEmpty(Type.String({ description: "Never given, since it would let anyone write under the lease." })),
    expires_at_unix: omitEmpty(Type.Integer()),
    version: Type.Integer(),
    state_etag: omitEmpty(Type.String()),
    updated_at_unix: omitEmpty(Type.Integer()),
    query_hidden: omitEmpty(Type.Boolean()),
  }),
  async run({ key }, { services: { documents, locks, clock }, namespace }) {
    const { record } = await documents.read(namespace, key);
    const [holder] = locks.resources.find(namespace, "lock", key)?.holders() ?? [];
    const claim = holder && locks.isLive(holder.claim) ? holder.claim : undefined;
    const renewedAtUnix = claim ? unixSecondsAt(clock, claim.deadlineMs - claim.ttlMs) : 0;
    return {
      namespace,
      key,
      owner: claim?.claimant.label.owner,
      principal: claim?.claimant.label.principal,
      expires_at_unix: claim && unixSecondsAt(clock, claim.deadlineMs),
      version: record.version,
      state_etag: record.document?.etag,
      updated_at_unix: Math.max(Math.floor(record.updatedAtMs / 1000), renewedAtUnix),
      query_hidden: record.hidden,
    };
  },
});
