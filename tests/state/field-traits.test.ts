import { expect, test } from "bun:test";
import Type from "typebox";
import { Compile } from "typebox/compile";
import { readArguments } from "../../src/operations/arguments.ts";
import { omitEmpty, zeroAsAbsent } from "../../src/operations/compat/fields.ts";
import { optional, strictObject } from "../../src/operations/fields.ts";
import { shapeResult } from "../../src/operations/schema.ts";
import { operations } from "../../src/operations/table.ts";
import { traitsOf, withTraits } from "../../src/operations/traits.ts";
import { freeObjectFields, sourceTextFields } from "../../src/protocol/operation-facts.ts";

const read = (fields, given) => readArguments(strictObject(fields), Compile(strictObject(fields)), given);

test("a result keeps an optional field's zero, unless the field says omitEmpty", () => {
  const outputOf = (wrap) =>
    strictObject({
      count: wrap(Type.Integer()),
      paused: wrap(Type.Boolean()),
      note: wrap(Type.String()),
      keys: wrap(Type.Array(Type.String())),
      missing: wrap(Type.Integer()),
    });
  const zeros = { count: 0, paused: false, note: "", keys: [] };
  expect(shapeResult(outputOf(optional), { ...zeros, missing: undefined })).toStrictEqual(zeros);
  expect(shapeResult(outputOf(omitEmpty), zeros)).toStrictEqual({});
});

test("an argument is read by its traits, whatever its name", () => {
  const byName = { limit: optional(Type.Integer()), note_text: optional(Type.String()) };
  expect(read(byName, { limit: 0, note_text: " a " })).toEqual({ limit: 0, note_text: "a" });
  const byTraits = {
    count: zeroAsAbsent(Type.Integer()),
    note: optional(withTraits({ reading: "sourceText" }, Type.String())),
  };
  expect(read(byTraits, { count: 0, note: " a " })).toEqual({ note: " a " });
});

test("traits stay out of published schemas", () => {
  expect(JSON.stringify(omitEmpty(Type.Integer()))).toBe('{"type":"integer"}');
});

// Their source text is kept before the operation is known, so only the name can decide.
test("an argument that keeps its source text does so in every operation that has one of its name", () => {
  const expected = new Map([
    ...sourceTextFields.map((name) => [name, "sourceText"]),
    ...freeObjectFields.map((name) => [name, "freeObject"]),
  ]);
  const fields = operations
    .flatMap(({ input }) => Object.entries(input.properties))
    .filter(([name]) => expected.has(name));
  expect(fields.length).toBeGreaterThan(0);
  for (const [name, field] of fields) expect([name, traitsOf(field).reading]).toEqual([name, expected.get(name)]);
});

test("an entry's undo names an operation, and fields that both have", () => {
  const undoable = operations.filter(({ undo }) => undo);
  expect(undoable.length).toBeGreaterThan(0);
  for (const { undo, output } of undoable) {
    const { input } = operations.find(({ name }) => name === undo.operation);
    expect(Object.keys(input.properties)).toEqual(expect.arrayContaining(undo.fields));
    expect(Object.keys(output.properties)).toEqual(expect.arrayContaining([...undo.fields, undo.onlyIf ?? []].flat()));
  }
});

test("every input named namespace is the one that the dispatcher authorises", () => {
  const withNamespace = operations.filter(({ input }) => "namespace" in input.properties);
  expect(withNamespace.length).toBeGreaterThan(40);
  const unchecked = withNamespace.filter(({ input }) => traitsOf(input.properties.namespace).role !== "namespace");
  expect(unchecked.map(({ name }) => name)).toEqual([]);
});
