// Random requests and changes against one pool, checked after every step by rules that know nothing of its indexes.
import { expect, test } from "bun:test";
import { createTable } from "../locks/table.ts";
import { SeededRandom } from "../simulation/seeded-random.ts";

const names = ["a", "b", "c", "d"];
const namesOf = ({ draw }) => draw.members.map(({ name }) => name);

/** What the manual promises: no free members that a waiter could have without taking any that an earlier one could use. */
function couldBeGranted(waiter, claims, definition) {
  const held = claims.filter(({ state }) => state === "held").flatMap(namesOf);
  const enabled = definition.filter(({ disabled }) => !disabled).map(({ name }) => name);
  const earlier = claims.filter(({ state, order }) => state === "waiting" && order < waiter.order);
  const isWanted = (name) =>
    earlier.some(({ draw: { request } }) =>
      request.member ? request.member === name : request.count <= enabled.length,
    );
  const free = enabled.filter((name) => !held.includes(name) && !isWanted(name));
  const { member, count } = waiter.draw.request;
  return member ? free.includes(member) : count <= free.length;
}

test("no member has two holders, nobody is passed unfairly, and nobody waits without cause", () => {
  const random = new SeededRandom(1);
  const { table, errors, claimant } = createTable();
  let [claims, definition, grants] = [[], [], 0];
  const checkGrant = (claim) => {
    grants++;
    for (const name of namesOf(claim)) {
      expect(definition).toContainEqual({ name, disabled: undefined });
      const enabled = definition.filter(({ disabled }) => !disabled).length;
      const passed = claims.filter(({ state, order }) => state === "waiting" && order < claim.order);
      expect(
        passed.some(({ draw: { request } }) => (request.member ? request.member === name : request.count <= enabled)),
      ).toBe(false);
    }
  };
  for (let step = 0; step < 20_000; step++) {
    if (random.chance(0.1)) {
      definition = names
        .filter(() => random.chance(0.8))
        .map((name) => ({ name, disabled: random.chance(0.2) ? {} : undefined }));
      table.setPool("n", "p", definition.length > 0 ? definition : undefined);
    } else if (claims.length > random.below(12)) table.end(random.pick(claims), "released");
    else {
      const wanted = random.chance(0.4) ? { count: 1, member: random.pick(names) } : { count: 1 + random.below(3) };
      const target = { namespace: "n", family: "pool", names: ["p"], pool: { name: "p", ...wanted } };
      const options = { ttlMs: 1000, priority: random.below(2) };
      const claim = table.acquire(claimant("c", { granted: checkGrant }), target, options);
      if (claim.state === "held") checkGrant(claim);
      if (claim.state) claims.push(claim);
    }
    claims = claims.filter(({ state }) => state !== "ended");
    const held = claims.flatMap(namesOf);
    expect(new Set(held).size).toBe(held.length);
    expect(claims.some((claim) => claim.state === "waiting" && couldBeGranted(claim, claims, definition))).toBe(false);
  }
  expect([errors, grants > 2000]).toEqual([[], true]);
});
