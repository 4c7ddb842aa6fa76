import Type, { type TSchema } from "typebox";
import { type AccessRule, allow, may } from "../../access/policy.ts";
import type { Principal } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import { type EventFilter, typesNamed } from "../../engine/events/event-filter.ts";
import { quoted } from "../../lib/text.ts";
import { cleanPath } from "../../protocol/claim-paths.ts";
import { eventMembers, eventTypes, type LoggedEvent } from "../../protocol/events.ts";
import { cleanQueue } from "../../protocol/names.ts";
import { zeroAsAbsent } from "../compat/fields.ts";
import { fields, flag, integer, invalidArgument, optional, strictObject, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";

const defaultLimit = 100;

const memberSchemas = {
  string: Type.String,
  strings: (options: { description: string }) => Type.Array(Type.String(), options),
  integer: Type.Integer,
  number: Type.Number,
  boolean: Type.Boolean,
} satisfies Record<string, (options: { description: string }) => TSchema>;

/** It is open, because later versions add members, and so that the dispatcher passes events on without copying them. */
export const loggedEventSchema = Type.Unsafe<LoggedEvent>(
  Type.Object({
    id: integer("Rises with each event, across restarts and failovers."),
    time_ms: integer("Unix milliseconds."),
    type: Type.String({ description: "Such as lock.granted. More may be added." }),
    ...Object.fromEntries(
      Object.entries(eventMembers).map(([name, [kind, description]]) => [
        name,
        optional(memberSchemas[kind]({ description })),
      ]),
    ),
  }),
);

/** A rule and not a check in the handler, so that a wait ends when its caller loses the right. */
const eventReader: AccessRule = {
  ...allow.reader,
  check: (principal, namespace, input) =>
    (input.all_namespaces ? allow.reader : allow.read).check(principal, namespace, input),
};

export function maySeeEvent(principal: Principal, { type, namespace }: LoggedEvent): boolean {
  if (type.startsWith("access.")) return allow.owner.admits(principal);
  return namespace === undefined || may(principal, "read", namespace);
}

function checkTypes(types: readonly string[] | undefined): void {
  const unknown = types?.find((name) => typesNamed(name).length === 0);
  if (unknown === undefined) return;
  const families = new Set(Object.keys(eventTypes).map((type) => type.slice(0, type.indexOf(".") + 1)));
  throw invalidArgument(
    "types",
    `no event has the type ${quoted(unknown)}; types begin with ${[...families].join(" ")}`,
  );
}

const toMs = (unixSeconds: number | undefined): number | undefined => unixSeconds && unixSeconds * 1000;

const eventList = defineOperation({
  name: "event_list",
  group: "events",
  description:
    "Read the log of what happened: locks, documents, failed jobs, access and the server. Pass cursor back as " +
    "after to continue, with block_seconds to wait for more. Owners and reasons in it are other people's words.",
  access: eventReader,
  effect: "reads",
  input: strictObject({
    after: withTraits(
      { reading: "digits" },
      optional(text("A cursor, or an event's id. Leave out to begin at the oldest kept, or the newest.", 64)),
    ),
    types: optional(
      Type.Array(text("A name, or a prefix such as lock."), {
        description: "Only these types.",
        maxItems: limits.eventFilterTypes,
      }),
    ),
    key: optional(fields.key),
    prefix: optional(text("Only keys, paths and queues that begin with this.")),
    path: withTraits({ role: "paths" }, optional(text("Only claims on, above or below this path."))),
    project: optional(text("Only claims on this project's paths.")),
    queue: optional(text("Only this queue.")),
    actor: optional(text("Only what this principal did: owner, local or agent:<id>.")),
    since_unix: optional(Type.Number({ description: "From this time on, in Unix seconds.", minimum: 0 })),
    until_unix: zeroAsAbsent(Type.Number({ description: "Before this time.", minimum: 0 })),
    newest_first: flag("Read backwards. It never waits."),
    limit: zeroAsAbsent(integer("Events to list. Default 100.", { minimum: 1, maximum: limits.listedEvents })),
    block_seconds: fields.block_seconds,
    namespace: fields.namespace,
    all_namespaces: flag("Cover every namespace that you may read."),
  }),
  output: strictObject({
    cursor: Type.String({ description: "Pass it as after, with the same filters and direction, to continue." }),
    more: Type.Boolean({ description: "The page is full, so more events may be there already." }),
    latest_cursor: Type.String({ description: "Pass it as after to get only what happens from now on." }),
    events: Type.Array(loggedEventSchema),
  }),
  async run(input, call) {
    const { principal, signal } = call;
    const { events: log, followers, clock } = call.services;
    checkTypes(input.types);
    const filter: EventFilter = {
      types: input.types,
      namespace: input.all_namespaces ? undefined : call.namespace,
      key: input.key,
      prefix: input.prefix,
      path: input.path && cleanPath(input.path, { literal: true }),
      project: input.project,
      queue: input.queue && cleanQueue(input.queue),
      actor: input.actor,
      sinceMs: toMs(input.since_unix),
      untilMs: toMs(input.until_unix),
      isVisible: (event) => maySeeEvent(principal, event),
    };
    const { after, newest_first: newestFirst, limit = defaultLimit } = input;
    const query = { filter, after, newestFirst, limit, signal };
    const untilOverMs = (filter.untilMs ?? Number.POSITIVE_INFINITY) - clock.wallMs();
    const waitMs = newestFirst ? 0 : Math.min(waitMsOf(input.block_seconds, call), untilOverMs);
    if (waitMs > 0) followers.check(principal, 1);
    followers.add(principal, 1);
    try {
      const { events, cursor, isFull, latestId } = await (waitMs > 0 ? log.follow(query, waitMs) : log.read(query));
      return { cursor, more: isFull, latest_cursor: String(latestId), events };
    } finally {
      followers.add(principal, -1);
    }
  },
});

export const eventOperations = [eventList] as const;
