import Type from "typebox";
import type { QueueName } from "../../engine/queues/records.ts";
import { cleanQueue } from "../../protocol/names.ts";
import { fields, optional, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { QueueServices } from "../services.ts";

export const queueFields = {
  queue: optional(text("Any name; it exists once used. Default: the bus that all agents share.")),
  namespace: fields.namespace,
};

export const queueMembers = { namespace: Type.String(), queue: Type.String() };

export function queueOf({ queue }: { queue?: string }, { namespace, services }: Call<QueueServices>): QueueName {
  return { namespace, name: cleanQueue(queue ?? services.settings.agentBusQueue) };
}

export function nameQueue({ namespace, name }: QueueName): { namespace: string; queue: string } {
  return { namespace, queue: name };
}

export function unixSecondsOf(wallMs: number): number {
  return Math.floor(wallMs / 1000);
}
