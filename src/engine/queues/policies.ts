import { limits } from "../../config/limits.ts";
import type { Random } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { logEvent } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { policyRecords, type QueueName, type QueuePolicy, startRecords } from "./records.ts";

/** The delay after a job's nth failure. It doubles up to the cap, less a jitter of up to a quarter. */
export function backoffMs({ backoff }: QueuePolicy, failures: number, random: Random): number {
  if (!backoff) return 0;
  const fullMs = Math.min(backoff.initialMs * 2 ** (failures - 1), backoff.maxMs);
  return Math.round(fullMs * (1 - (random.int32() >>> 0) / 2 ** 34));
}

export interface PolicyChange {
  readonly type: "queue.configured" | "queue.paused" | "queue.resumed";
  readonly actor: string;
  readonly reason?: string | undefined;
  apply(current: QueuePolicy): QueuePolicy;
}

/** Stores the queues' policies. A queue that has one stays in memory. */
export class QueuePolicies {
  private count = 0;

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
  ) {}

  async restore(): Promise<void> {
    for await (const { scope, key, value } of policyRecords.all(this.context.store)) {
      const queue = this.directory.open({ namespace: scope, name: key });
      this.count++;
      await queue.setPolicy(value);
    }
  }

  /** Resolves to the new policy. A change that changes nothing stores and logs nothing. */
  update(name: QueueName, { apply, ...event }: PolicyChange): Promise<QueuePolicy> {
    const { journal } = this.context;
    return this.directory.admit(name).retainDuring((queue) =>
      queue.mutex.runExclusive(async () => {
        const json = JSON.stringify(apply(queue.policy ?? {}));
        const policy: QueuePolicy | undefined = json === "{}" ? undefined : JSON.parse(json);
        if (Bun.deepEquals(policy, queue.policy)) return policy ?? {};
        const added = Number(policy !== undefined) - Number(queue.policy !== undefined);
        if (this.count + added > limits.queuePolicies) {
          const detail = `${limits.queuePolicies} queues have a policy already; remove some with queue_configure's reset`;
          throw new LatchdError("limit_exceeded", detail);
        }
        const { namespace } = queue;
        await journal.commit([
          policy ? policyRecords.put(namespace, queue.name, policy) : policyRecords.remove(namespace, queue.name),
          ...(policy?.rate ? [] : [startRecords.clear(queue.scope)]),
          logEvent({ ...event, namespace, queue: queue.name }),
        ]);
        this.count += added;
        await queue.setPolicy(policy);
        return policy ?? {};
      }),
    );
  }

  /** Removes the policy of a queue whose namespace is being dropped. */
  async drop(name: QueueName): Promise<void> {
    const queue = this.directory.open(name);
    if (!queue.policy) return;
    await this.context.journal.commit([
      policyRecords.remove(name.namespace, name.name),
      startRecords.clear(queue.scope),
    ]);
    this.count--;
    await queue.setPolicy(undefined);
  }
}
