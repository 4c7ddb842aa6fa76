import { equal, ok } from "node:assert/strict";
import type { Load } from "./site.ts";

export const sessionLoads: Record<string, Load> = {
  /** A holder with a child, and a rival whose call runs out and who is granted in line. Some are left to expire. */
  sessions: {
    perSecond: 2,
    async round(site, count) {
      const open = (name: string, more = {}) => site.call("session_open", { name, ttl_seconds: 20, ...more });
      const [holder, rival] = await Promise.all([open(`holder-${count}`), open("rival")]);
      const child = await open("child", { parent_id: holder.session_id });
      const key = `owned-${count}`;
      await site.call("lock_acquire", { key, session_id: child.session_id });
      const wait = { key, session_id: rival.session_id, block_seconds: 1 };
      equal((await site.attempt("lock_acquire", wait)).error, "waiting");
      if (count % 8 === 0) await site.call("session_tell", { to: holder.name, text: "soak" });
      await site.call("session_keepalive", { session_id: holder.session_id, status: "working", note: key });
      if (count % 10 === 0) await site.call("session_list", { limit: 50 });
      if (count % 3 === 0) return;
      await site.call("session_close", { session_id: holder.session_id });
      await site.call("lock_acquire", { ...wait, block_seconds: 30 });
      if (count % 3 === 1) await site.call("session_close", { session_id: rival.session_id });
    },
  },

  /** A session with leases and a delivery. One lease is released and one broken, and then the session is ended. */
  interventions: {
    perSecond: 0.5,
    async round(site, count) {
      const [key, queue] = [`stuck-${count}`, "stuck"];
      const { session_id, name } = await site.call("session_open", { name: key });
      const take = (suffix: string) => site.call("lock_acquire", { key: key + suffix, session_id });
      await Promise.all(["", "-released", "-ended"].map(take));
      await site.call("queue_enqueue", { queue, payload_text: "soak", max_attempts: 1000, ttl_seconds: 20 });
      await site.call("queue_dequeue", { queue, session_id });
      await site.call("session_keepalive_batch", { session_ids: [session_id] });
      await site.call("session_release", { session_id, key: `${key}-released` });
      const rival = await site.call("session_open", { name: `${key}-rival` });
      const wait = { key, session_id: rival.session_id, block_seconds: 1 };
      equal((await site.attempt("lock_acquire", wait)).error, "waiting");
      await site.call("lock_cancel", { key, owner: rival.name }, site.owner);
      await site.call("lock_break", { key, reason: "soak" }, site.owner);
      await site.call("session_end", { name, reason: "soak" }, site.owner);
      await site.call("session_close", { session_id: rival.session_id });
    },
  },

  /** Two conversations edit one file. The second is refused until the first's turn ends, and is left to expire. */
  hooks: {
    perSecond: 1,
    async round(site, count) {
      const worktree = `soak:/checkouts/${count}`;
      const files = [{ worktree, path: `src/${count}.ts`, project: `project-${count}` }];
      const hook = (who: string, event: string, more = {}) =>
        site.call("session_hook", { event, session_key: `${who}-${count}`, ttl_seconds: 20, ...more });
      const { session_id } = await hook("first", "start", { client: "soak", takes_context: true });
      equal(
        (await hook("first", "tool", { files, subagent: count % 2 ? { key: "sub" } : undefined })).refusal,
        undefined,
      );
      ok((await hook("second", "tool", { files })).refusal);
      await hook("first", "interrupt");
      await hook("second", "tool", { files, discards: [worktree], takes_context: true });
      if (count % 2 === 0)
        await site.call("session_committed", { session_id, worktree, files: [{ path: `src/${count}.ts` }] });
      await hook("first", "end");
    },
  },
};
