import * as fc from "fast-check";

const oneOf = fc.constantFrom;
const joined = (item, separator, size) => fc.array(item, size).map((items) => items.join(separator));

const numberTokens = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,5})?([eE][+-]?\d{1,3})?$/);
const stringPieces = oneOf(
  ...'a Z é € 😀 { ] , : \\" \\\\ \\/ \\n \\u0041 \\u0000 \\ud800 \\uD83D\\uDE00 \ufeff'.split(" "),
  " ",
);
const stringTokens = joined(stringPieces, "", { maxLength: 6 }).map((text) => `"${text}"`);

const commas = (items) => items.flatMap((item, at) => (at > 0 ? [",", ...item] : item));

/** JSON values as lists of tokens. Names may repeat. */
function tokenLists(names, scalars) {
  const { value, object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      { weight: 3, arbitrary: scalars.map((token) => [token]) },
      tie("array"),
      tie("object"),
    ),
    array: fc.array(tie("value"), { maxLength: 3 }).map((items) => ["[", ...commas(items), "]"]),
    object: fc
      .array(fc.tuple(names, tie("value")), { maxLength: 5 })
      .map((members) => ["{", ...commas(members.map(([name, member]) => [name, ":", ...member])), "}"]),
  }));
  return fc.oneof({ weight: 6, arbitrary: object }, value);
}

export const jsonTokens = tokenLists(
  fc.oneof(stringTokens, oneOf('"__proto__"', '"2"', '"1"')),
  fc.oneof(numberTokens, stringTokens, oneOf("true", "false", "null")),
);

// Documents and selectors draw on the same few names and values, so that they often match.
const long = "long-".repeat(9);
const numbers = "0 -0 1 1.0 1e0 -1 2.50 10 -2.5 1e-400 1e400 12345678901234567890 12345678901234567891".split(" ");
const dates = [
  "2031-09-14",
  "2031-09-15",
  "2031-09-14T00:00:00Z",
  "2031-09-14T23:30:00-05:00",
  "2031-09-15T04:30:00Z",
  "2031-09-15T04:30:00.000000001",
  "1969-12-31T23:59:59.5Z",
];
const words = [
  ...[
    "",
    "a",
    "A",
    "oak",
    "OAK",
    "red oak",
    "oaken",
    "true",
    "ΟΔΟΣ",
    "ΟΔΟΣΑ",
    "ΔΟΣ",
    "İstanbul",
    "😀😀😀",
    "\ufeffoak",
  ],
  ...[
    "a\0b",
    "a b",
    "a\nb",
    "50%_",
    "\uffff\u{10ffff}x",
    "it's",
    "a\\b",
    `${long}ab😀`,
    `${long}ab😀1`,
    `${long}ab😀2`,
  ],
];
const stringified = (text) => JSON.stringify(text);
const scalarTokens = fc.oneof(
  oneOf(...numbers),
  oneOf(...dates).map(stringified),
  { weight: 2, arbitrary: oneOf(...words, ...numbers, "oak\ud800", 'say "oak"').map(stringified) },
  oneOf("true", "null", '"\\u006fak"'),
);

export const documents = tokenLists(oneOf('"a"', '"b"', '"\\u0061"', '"0"', '"__proto__"'), scalarTokens).map(
  (tokens) => tokens.join(""),
);

const segments = oneOf(..."a a a a b b b 0 0 __proto__ * ** ... ... [] a[]".split(" "));
export const paths = fc
  .oneof(segments, joined(segments, "/", { minLength: 1, maxLength: 3 }))
  .map((path) => `/${path}`);

const texts = oneOf(...words, ...numbers, ...dates, "oa", "ak", "ed o", long);
const values = fc.oneof(
  texts.map((text) => `"${text}"`),
  oneOf(...numbers, ...dates),
);
const lists = joined(texts.filter(Boolean), "|", { minLength: 1, maxLength: 3 }).map((items) => `any="${items}"`);
const boundsOf = (items) =>
  fc
    .dictionary(oneOf("gt", "gte", "lt", "lte"), oneOf(...items), { minKeys: 1, maxKeys: 2 })
    .map((bounds) => Object.entries(bounds).map(([name, value]) => `${name}=${value}`));
const term = (operators, rest) =>
  fc.tuple(oneOf(...operators), paths, rest).map(([operator, path, more]) => `${operator}{field=${path},${more}}`);
const value = values.map((text) => `value=${text}`);

const terms = fc.oneof(
  { weight: 3, arbitrary: term(["eq", "eq", "contains", "icontains", "prefix", "iprefix"], value) },
  term(["in", "contains", "icontains"], lists),
  term(["range"], fc.oneof(boundsOf(numbers), boundsOf(dates))),
  term(["date"], fc.oneof(boundsOf(dates), oneOf(...dates.map((date) => `value=${date}`)))),
  fc.oneof(
    term(["contains"], fc.constant("")),
    paths.map((path) => `exists{${path}}`),
  ),
);
const prefixes = oneOf("", "", "", "not.", "or.", "or.", "or.", "or.0.and.", "or.1.and.", "and.0.or.", "or.not.");
const clauses = fc.tuple(prefixes, terms).map((parts) => parts.join(""));

export const selectors = fc.oneof(terms, joined(clauses, ",", { minLength: 1, maxLength: 3 }));

export const mutations = fc.oneof(
  fc.tuple(paths, values).map(([path, text]) => `${path}=${text}`),
  fc.tuple(paths, oneOf("++", "--", "=+0.5")).map((parts) => parts.join("")),
  paths.map((path) => `rm:${path}`),
  paths.map((path) => `time:${path}=NOW`),
  fc.tuple(paths, paths).map(([outer, inner]) => `${outer}{${inner}=1,rm:/b}`),
);
