// Replays scenarios/*.txt against the lock table. A line is a comment (#), a command, or, indented, one thing that the
// command above it must cause. To cover a new rule of the table, add an entry to `commands` or an option to `acquire`.
import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { holdersOf, waitersOf } from "../../src/engine/leases/claim-reports.ts";
import { exclusive } from "../../src/engine/locks/claim.ts";
import { createTable } from "./table.ts";

const millisecondsOf = (text) => Number(/^(\d+)s$/.exec(text)[1]) * 1000;
const ownerOf = (claim) => claim.claimant.label.owner;

function openScenario() {
  const { table, clock, events, errors, claimant } = createTable();
  /** Each name's claims, oldest first. */
  const claims = new Map();
  const latest = (name) => claims.get(name).at(-1);
  const membersOf = ({ draw }) => (draw ? ` ${draw.members.map(({ name }) => name)}` : "");
  const granted = (claim) => events.push(`${ownerOf(claim)} holds${membersOf(claim)}, fence ${claim.fence}`);

  const commands = {
    /** `acquire NAME KEY[,KEY...] [shared] [paths] [slots=N] [ttl=Ns] [wait=Ns] [priority=N] [keeping] [ticket]
     * [pool=POOL] [count=N] [member=MEMBER]`. With a pool, the key `-` stands for none. */
    acquire(name, keys, ...flags) {
      const options = Object.fromEntries(flags.map((flag) => [...flag.split("="), true]));
      const {
        shared,
        paths,
        slots,
        ttl = "60s",
        wait,
        priority = 0,
        keeping,
        ticket,
        pool,
        count = 1,
        member,
        ...unknown
      } = options;
      expect(unknown).toEqual({});
      const family = paths ? "path" : slots ? "semaphore" : "lock";
      const target = { namespace: "n", family, names: keys.split(","), shared, limit: slots && Number(slots) };
      if (pool) target.pool = { name: pool, count: Number(count), member };
      if (keys === "-") Object.assign(target, { family: "pool", names: [pool] });
      const claim = table.acquire(claimant(name, { granted }), target, {
        ttlMs: millisecondsOf(ttl),
        priority: Number(priority),
        keeping: keeping && claims.get(name).filter(({ state }) => state === "held"),
        resumeOrder: ticket && latest(name).order,
      });
      if (typeof claim === "string") return events.push(`${name} refused: ${claim}`);
      if (claim.cycle) return events.push(`deadlock: ${claim.cycle.map(ownerOf).join(" -> ")}`);
      claims.set(name, [...(claims.get(name) ?? []), claim]);
      if (claim.state === "held") return granted(claim);
      events.push(`${name} waits`);
      if (wait) table.limitWait(claim, millisecondsOf(wait));
    },
    /** `release NAME` and `cancel NAME` end that name's latest claim. */
    release: (name) => table.end(latest(name), "released"),
    cancel: (name) => table.end(latest(name), "cancelled"),
    /** `renew NAME Ns` */
    renew: (name, ttl) =>
      events.push(`${name} ${table.renew(latest(name), millisecondsOf(ttl)) ? "renewed" : "is not held"}`),
    /** `pause KEY [BELOW]` and `resume KEY` */
    pause: (key, below) => table.setPause("n", key, { below: below && Number(below) }),
    resume: (key) => table.setPause("n", key, undefined),
    /** `pool POOL [MEMBER,...]` defines a pool, or without members removes it. `!MEMBER` is disabled. */
    pool(name, list) {
      const memberOf = (word) => ({ name: word.replace("!", ""), disabled: word.startsWith("!") ? {} : undefined });
      table.setPool("n", name, list?.split(",").map(memberOf));
    },
    /** `absent NAME` keeps a waiter's place, as after a restart, until `present NAME`. */
    absent: (name) => table.markAbsent(latest(name)),
    present: (name) => table.markPresent(latest(name), { ttlMs: 60_000 }),
    /** `after Ns` */
    after: (time) => clock.advance(millisecondsOf(time)),
    /** `show KEY`, for a lock. */
    show(key) {
      const resource = table.resources.find("n", "lock", key);
      const uses = resource ? [{ resource, mode: exclusive }] : [];
      const list = (some) => some.map(ownerOf).join(", ") || "nobody";
      events.push(`held by ${list(holdersOf(uses))}; waiting: ${list(waitersOf(uses))}`);
    },
  };

  /** Runs one command, and returns what it caused. */
  return (line) => {
    const [command, ...argv] = line.split(/ +/);
    if (!Object.hasOwn(commands, command)) throw new Error(`no such command: ${line}`);
    commands[command](...argv);
    expect(errors).toEqual([]);
    return events.splice(0);
  };
}

const directory = join(import.meta.dir, "scenarios");

test.each(readdirSync(directory))("%s", (file) => {
  const run = openScenario();
  const expected = readFileSync(join(directory, file), "utf8").split(/\r?\n/);
  const actual = expected.flatMap((line) => {
    if (line.startsWith(" ")) return [];
    return line === "" || line.startsWith("#") ? [line] : [line, ...run(line).map((event) => `  ${event}`)];
  });
  expect(actual.join("\n")).toBe(expected.join("\n"));
});
