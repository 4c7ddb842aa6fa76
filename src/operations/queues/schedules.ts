import Type, { type Static } from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { firstTickMs } from "../../engine/schedules/cron.ts";
import type { StoredSchedule } from "../../engine/schedules/records.ts";
import { cleanQueue } from "../../protocol/names.ts";
import { fields, flag, integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { contentTypeField, payloadFields, readPayload } from "../transfers/payloads.ts";
import { unixSecondsOf } from "./naming.ts";

const defaults = { contentType: "application/json", timeZone: "UTC" };

const nameFields = {
  queue: text("The queue that it sends to."),
  name: text("The schedule's name within that queue."),
  namespace: fields.namespace,
};

const schedule = strictObject({
  queue: Type.String(),
  name: Type.String(),
  cron: Type.String(),
  tz: Type.String(),
  creator: Type.String({ description: "The principal that its messages are sent as." }),
  next_at_unix: Type.Integer(),
  last_at_unix: optional(Type.Integer()),
});

function showSchedule(record: StoredSchedule): Static<typeof schedule> {
  const { queue, name, cron, timeZone, creator, nextAtMs, lastAtMs } = record;
  const times = { next_at_unix: unixSecondsOf(nextAtMs), last_at_unix: lastAtMs && unixSecondsOf(lastAtMs) };
  return { queue, name, cron, tz: timeZone, creator, ...times };
}

function cleanName(name: string): string {
  if (/^[\w.-]{1,128}$/.test(name)) return name.toLowerCase();
  throw invalidArgument("name", "must be 1-128 letters, digits, dots, underscores or hyphens");
}

/** Throws for what `queue_schedule` would refuse beyond its schema. It needs no store. */
function checkSchedule(input: Readonly<Record<string, unknown>>): void {
  cleanQueue(String(input.queue));
  cleanName(String(input.name));
  firstTickMs(String(input.cron), String(input.tz ?? defaults.timeZone), Date.now());
}

export const queueSchedule = defineOperation({
  name: "queue_schedule",
  group: "queues",
  description:
    "Send a message to a queue at each tick of a cron expression, as you, for as long as you may. " +
    "It replaces the queue's schedule of the same name.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  input: strictObject({
    ...nameFields,
    cron: text(
      'Minute, hour, day, month and weekday, as in "0 3 * * *"; or a name such as @daily.',
      limits.labelCharacters,
    ),
    tz: optional(text("A time zone such as Europe/Berlin. Default UTC.", limits.labelCharacters)),
    ...payloadFields,
    content_type: contentTypeField(defaults.contentType),
    priority: optional(integer("Higher goes first. Default 0.", { minimum: -100, maximum: 100 })),
    group: optional(text("The group of its messages.", limits.labelCharacters)),
    max_attempts: optional(
      integer("Nacks that make one a dead letter.", { minimum: 1, maximum: Number.MAX_SAFE_INTEGER }),
    ),
  }),
  output: strictObject({ namespace: Type.String(), ...schedule.properties }),
  check: checkSchedule,
  async run(input, call) {
    const { namespace, principal, services } = call;
    const body = readPayload(input, call, "queue_write_stream_begin");
    if (body.length > limits.schedulePayloadBytes)
      throw invalidArgument("payload_text", `over ${limits.schedulePayloadBytes} bytes; send a document's key instead`);
    services.requireNamespaceOwner(principal, namespace);
    const request = {
      queue: cleanQueue(input.queue),
      name: cleanName(input.name),
      cron: input.cron.trim(),
      timeZone: input.tz ?? defaults.timeZone,
      creator: principal.id,
      clientId: principal.clientId,
      contentType: input.content_type ?? defaults.contentType,
      priority: input.priority || undefined,
      group: input.group,
      maxAttempts: input.max_attempts,
    };
    return { namespace, ...showSchedule(await services.schedules.put(namespace, request, body)) };
  },
});

export const queueScheduleList = defineOperation({
  name: "queue_schedule_list",
  group: "queues",
  description: "List the schedules of a namespace, or of one queue, with their next ticks.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({
    queue: optional(text("Only this queue's.")),
    namespace: fields.namespace,
    all_namespaces: flag(
      `The first ${limits.listedQueues} of every namespace that you may read, each with its namespace.`,
    ),
  }),
  output: strictObject({
    namespace: Type.String(),
    schedules: Type.Array(strictObject({ namespace: optional(Type.String()), ...schedule.properties })),
  }),
  run(input, { namespace, services, principal }) {
    const queue = input.queue && cleanQueue(input.queue);
    const listed = (isChosen: (place: string) => boolean) =>
      services.schedules.list(isChosen).filter(({ record }) => !queue || record.queue === queue);
    if (!input.all_namespaces) {
      requireRight(principal, "read", namespace);
      return { namespace, schedules: listed((place) => place === namespace).map(({ record }) => showSchedule(record)) };
    }
    const everywhere = listed((place) => may(principal, "read", place)).slice(0, limits.listedQueues);
    return {
      namespace,
      schedules: everywhere.map((one) => ({ namespace: one.namespace, ...showSchedule(one.record) })),
    };
  },
});

export const queueScheduleRemove = defineOperation({
  name: "queue_schedule_remove",
  group: "queues",
  description: "End a schedule. The messages that it has sent stay.",
  access: allow.write,
  effect: "destroys",
  idempotent: true,
  input: strictObject(nameFields),
  output: strictObject({ removed: Type.Boolean({ description: "False if there was none." }) }),
  run: async ({ queue, name }, { namespace, principal, services }) => ({
    removed: await services.schedules.remove(namespace, cleanQueue(queue), cleanName(name), principal.id),
  }),
});
