// A claim's `order` packs its priority and its arrival into one number, so that all wait queues share one total order
// and a claim needs no field for its priority. At priority 0 the order is the arrival number itself.

/** Arrival numbers stay below this. With priorities from -100 to 100, every order is an exact integer. */
const arrivalsPerPriority = 2 ** 45;

/** Lower goes first: higher priority, then earlier arrival. */
export function orderOf(priority: number, arrival: number): number {
  return arrival - priority * arrivalsPerPriority;
}

export function priorityOf(order: number): number {
  return 0 - Math.floor(order / arrivalsPerPriority);
}

export function arrivalOf(order: number): number {
  return order + priorityOf(order) * arrivalsPerPriority;
}

/** A freeze of one key: its holders stay, and nobody new is granted. */
export interface KeyPause {
  readonly namespace: string;
  readonly key: string;
  /** Only priorities under this are kept waiting. Without it, all are. */
  readonly below?: number | undefined;
  readonly owner: string;
  readonly principal: string;
  readonly reason: string;
  /** On the monotonic clock. */
  readonly sinceMs: number;
  readonly untilMs?: number | undefined;
}

/** The order with which a stored lease is restored: it was granted already, so no waiter or pause is in its way. */
export const restoredOrder = Number.NEGATIVE_INFINITY;

export function isPausedFor({ below = Number.POSITIVE_INFINITY }: KeyPause, order: number): boolean {
  return priorityOf(order) < below;
}
