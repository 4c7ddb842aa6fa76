const namespace = "mcp";

export const accounts = ["alpha", "ben", "cy"];

/**
 * Checks that transactions are atomic and that no write or message is lost, by comparing what clients were told with
 * the disk.
 */
export class DataModel {
  /** By account, the transfers that were acknowledged. */
  acknowledged = new Map(accounts.map((account) => [account, new Set()]));
  /** Transfers that their clients were told did not happen. */
  refused = new Set();
  /** The jobs whose enqueue was acknowledged. */
  sent = new Set();
  checkedAt = "";

  constructor(world) {
    this.world = world;
  }

  document(key) {
    const row = this.world.disk.rows.get(`keys\0${namespace}\0${key}`);
    return row?.body && JSON.parse(Buffer.from(row.body).toString());
  }

  get undone() {
    return [...this.sent].filter((job) => !this.document(`done/${job}`));
  }

  check() {
    const { world } = this;
    const moment = [
      world.writes,
      this.refused.size,
      this.sent.size,
      ...this.acknowledged.values().map((set) => set.size),
    ];
    if (moment.join() === this.checkedAt) return;
    this.checkedAt = moment.join();
    this.checkTransfers();
    this.checkJobs();
  }

  checkTransfers() {
    const { world } = this;
    const sides = new Map();
    for (const account of accounts) {
      const stored = new Set(this.document(account)?.transfers);
      for (const id of stored) sides.set(id, (sides.get(id) ?? 0) + 1);
      for (const id of this.acknowledged.get(account).difference(stored))
        world.fail(`writes: the acknowledged transfer ${id} is not in ${account}`);
    }
    for (const [id, count] of sides) {
      if (count !== 2) world.fail(`transactions: the transfer ${id} is half applied`);
      if (this.refused.has(id)) world.fail(`writes: the refused transfer ${id} is stored`);
    }
  }

  checkJobs() {
    const { world } = this;
    const queued = new Map();
    for (const { table, body } of world.disk.rows.values()) {
      const job = table === "envelopes" && Buffer.from(body).toString();
      if (job) queued.set(job, (queued.get(job) ?? 0) + 1);
    }
    for (const job of this.sent) {
      const copies = (queued.get(job) ?? 0) + (this.document(`done/${job}`)?.times ?? 0);
      if (copies !== 1) world.fail(`messages: ${job} is queued or done ${copies} times, not once`);
    }
  }
}
