/** Blocked consumers, counted by namespace so that a caller can be told of just those it may see. */
export class ConsumerCounts {
  total = 0;
  readonly byNamespace = new Map<string, number>();

  add(namespace: string, change: 1 | -1): void {
    const count = (this.byNamespace.get(namespace) ?? 0) + change;
    if (count > 0) this.byNamespace.set(namespace, count);
    else this.byNamespace.delete(namespace);
    this.total += change;
  }
}
