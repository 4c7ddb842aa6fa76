// The operations by which a manager steers a line: pause, resume and cancel.
import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { reportClaim, reportPause } from "../../engine/leases/claim-reports.ts";
import { fields, integer, invalidArgument, optional, ownerOf, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { claimSchema, pathScopeMembers, pauseSchema, priorityField, usesOfKey, usesOfPaths } from "./claims.ts";

export const lockPause = defineOperation({
  name: "lock_pause",
  group: "locks",
  description:
    "Freeze a key: its holder finishes, and nobody new is granted until lock_resume. Waiters keep their places, " +
    "and see who paused it and why. It replaces an earlier pause of the key.",
  access: allow.manage,
  effect: "writes",
  input: strictObject({
    key: fields.key,
    namespace: fields.namespace,
    reason: text("Shown to whoever waits.", limits.reasonCharacters),
    for_seconds: optional(
      integer("Resume by itself after this long. Default: never.", { minimum: 1, maximum: limits.pauseSeconds }),
    ),
    below: priorityField("Hold back only priorities under this. Callers choose theirs, so only a full pause binds."),
    owner: fields.owner,
  }),
  output: pauseSchema,
  async run({ key, reason, for_seconds, below, owner }, call) {
    const { services, namespace, principal } = call;
    if (reason.trim() === "") throw invalidArgument("reason", "it is empty; tell the waiters why the key is paused");
    const who = { owner: ownerOf(owner, call), principal: principal.id };
    const forMs = for_seconds && for_seconds * 1000;
    const pause = await services.pauses.pause({ namespace, key, reason, below, forMs, ...who });
    return reportPause(pause, services.clock.nowMs());
  },
});

export const lockResume = defineOperation({
  name: "lock_resume",
  group: "locks",
  description: "End the pause of a key. Its waiters are granted in their order.",
  access: allow.manage,
  effect: "writes",
  input: strictObject({ key: fields.key, namespace: fields.namespace, owner: fields.owner }),
  output: strictObject({ resumed: Type.Boolean({ description: "False if the key was not paused." }) }),
  async run({ key, owner }, { services, namespace, principal }) {
    return { resumed: await services.pauses.resume(namespace, key, { principal: principal.id, owner }) };
  },
});

export const lockCancel = defineOperation({
  name: "lock_cancel",
  group: "locks",
  description: "Remove the waiters with one label from a line. Their calls fail with cancelled. Holders are untouched.",
  access: allow.manage,
  effect: "destroys",
  input: strictObject({
    key: optional(fields.key),
    path: withTraits({ role: "paths" }, optional(text("Looks at the waiters on, above and below it."))),
    ...pathScopeMembers,
    namespace: fields.namespace,
    owner: text("The waiter's label, as lock_status shows it.", limits.labelCharacters),
    reason: optional(text("Told to the waiters, and kept in the event log.", limits.reasonCharacters)),
  }),
  output: strictObject({ cancelled: Type.Integer(), waiters: Type.Array(claimSchema) }),
  async run({ key, path, owner, reason, ...scope }, { services, namespace, principal }) {
    const { locks, leases, probeStore, clock } = services;
    if (!key === !path) throw invalidArgument("key", "give exactly one of key and path");
    // It takes effect in memory before it is stored, so check first that the store accepts writes.
    await probeStore();
    const uses = path ? usesOfPaths(locks, namespace, [path], scope) : usesOfKey(locks, namespace, key as string);
    const entries = uses.flatMap(({ resource, mode }) => resource.waiters(mode).flatMap((queue) => [...queue]));
    const claims = [...new Set(entries.map(({ claim }) => claim))].filter(
      ({ claimant }) => claimant.label.owner === owner,
    );
    const waiters = claims.slice(0, limits.listedClaims).map((claim) => reportClaim(claim, clock.nowMs()));
    await leases.waiters.cancel(claims, { principal: principal.id, reason });
    return { cancelled: claims.length, waiters };
  },
});
