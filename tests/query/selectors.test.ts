import { describe, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { matches, refusalOf } from "./support.ts";

/** One test for each line: a plus or a minus for whether the document matches, then the selector. */
function examples(name, document, lines) {
  describe(name, () => {
    for (const line of lines.trim().split(/\s*\n\s*/))
      test(line, () => expect(matches(line.slice(2), document)).toBe(line[0] === "+"));
  });
}

examples(
  "paths",
  '{"id":1,"o":{"0":"zero","k":{"deep":2}},"a":[["x"],{"n":3}],"a*":4,"a b":5,"~/":6,"":7,"__proto__":8,"\\u0065":9}',
  `+ /o/0=zero
   + /a/1/n=3
   - /a/n=3
   - /ID=1
   + /o/*=zero
   - /a/*=x
   - /o[]=zero
   + /a[][]=x
   + /a/[]/[]=x
   + /**/**/deep=2
   - /**/deep=2
   + /.../id=1
   + /id/...=1
   + /.../.../deep=2
   + /a=x
   - /a=3
   + /a*=4
   + /a b=5
   + eq{f="/a b",v=5}
   + /~0~1=6
   + /=7
   + /__proto__=8
   - exists{/constructor}
   + /e=9`,
);

examples(
  "values",
  '{"n":1.50e3,"zip":"01234","big":12345678901234567891,"t":"true","nil":null,"s":"a<b&c\\\\,d","e":"","z":-0.0,"h":"12e4567"}',
  `+ /n=1.5e3
   + /n="1500"
   - /n="1.5e3"
   + prefix{f=/n,v=15}
   + /zip="01234"
   - /zip=01234
   + in{f=/zip,a=" 7 || 01234 "}
   - in{f=/n,a=1.5e3}
   + /big=12345678901234567891
   - /big=12345678901234567890
   + /big>12345678901234567890
   + /t=TRUE
   - /t='TRUE'
   + /z=0
   + /z>=0
   + /h=12e4567
   - /nil=null
   + /nil!=null
   + /e=""
   + eq{f=/e,v=}
   + /s=a<b&c\\,d
   + contains{f=/s,v=c\\,d}
   + eq{ FIELD = /t   V = true , value=true }
   - eq{f=/t,v="TRUE",ic=true}`,
);

examples(
  "text, presence and ranges",
  { s: "Grüße ΟΔΟΣ", list: [1, [20]], none: [], nil: null, o: {}, no: false, text: "1e1", word: "ten" },
  `+ icontains{f=/s,v=GRÜ}
   + icontains{f=/s,v=Σ}
   + prefix{f=/s,v=gR,IgnoreCase=T}
   - prefix{f=/s,v=gR,ic=f}
   + contains{f=/s,a=x|üß}
   - contains{f=/s,a=|}
   + contains{f=/s,v=""}
   - contains{f=/o,v=""}
   + iprefix{f=/nil}
   + contains{f=/none}
   - contains{f=/absent}
   + exists{/none}
   + exists{/o}
   + exists{/no}
   - exists{/none[]}
   + range{f=/list,gt=10,lte=20}
   - range{f=/list,gt=1,lt=20}
   + /list>1,/list<20
   + /text<=10
   - /word>0
   - /no<1`,
);

examples(
  "the whole document",
  {},
  `+ contains{f=/}
   + icontains{f=/*,v=""}
   + prefix{f=/**}
   + iprefix{f=/...,v=}
   - not.contains{f=/}
   - contains{f=/...,v=x}
   + , ,`,
);

examples(
  "dates",
  {
    late: "2031-09-13T23:30:00-05:00",
    day: "2031-09-13",
    fine: "2031-09-14T12:30:00.120000001",
    bad: "2031-02-30",
    n: 2031,
  },
  `+ /late=2031-09-13
   - /late=2031-09-14
   + /late=2031-09-14T04:30:00.000Z
   - in{f=/late,a=2031-09-13}
   + /day=2031-09-13T23:00:00-09:00
   + /late>'2031-09-14'
   + /day>=2031-09-13T00:00:00
   + /fine>2031-09-14T12:30:00.12Z
   - /fine=2031-09-14T12:30:00.12Z
   + /bad=2031-02-30
   - /bad>2000-01-01
   - /n>1970-01-01
   + date{f=/late,v=2031-09-13,gte=2031-09-14}
   - date{f=/day,after=2031-09-13}
   - date{f=/day,before=2031-09-13}
   + date{f=/day,since=2031-09-13,lte=2031-09-13}
   + date{f=/day,since=Yesterday}
   - date{f=/day,since=today}
   + date{f=/late,since=TODAY}
   - date{f=/late,since=now}
   + date{f=/fine,since=now}`,
);

describe("combining", () => {
  // Each letter is a different operator, so that they may share a group.
  const terms = { A: "eq{f=/a,v=1}", B: "in{f=/b,a=1}", C: "range{f=/c,gt=0}", D: "exists{/d}" };
  test.each([
    ["A\r\nB", (a, b) => a && b],
    ["and.A,AND.B", (a, b) => a && b],
    ["A,or.B", (a, b) => a && b],
    ["A,or.B,Or.C", (a, b, c) => a && (b || c)],
    ["not.A,not.D", (a, _b, _c, d) => !a && !d],
    ["not.not.B", (_a, b) => b],
    ["or.0.A,or.1048576.C,or.0.B", (a, b, c) => (a && b) || c],
    ["and.0.or.3.A,and.0.or.9.B,and.1.or.C,and.1.or.D", (a, b, c, d) => (a || b) && (c || d)],
    ["and.0.not.A,and.0.not.B", (a, b) => !(a && b)],
    ["and.0.not.or.A,and.0.not.or.B", (a, b) => !(a || b)],
    ["or.0.and.0.A,or.0.and.1.A,or.not.D", (a, _b, _c, d) => a || !d],
    ["or.0.A,or.0.or.B,or.0.or.C,and.0.D,and.A", (a, b, c, d) => a && (b || c) && d],
  ])("%j", (shape, expected) => {
    const selector = shape.replace(/\b[A-D]\b/g, (letter) => terms[letter]);
    for (let bits = 0; bits < 16; bits++) {
      const present = [1, 2, 4, 8].map((bit) => (bits & bit) !== 0);
      const document = Object.fromEntries([..."abcd"].filter((_, at) => present[at]).map((name) => [name, 1]));
      expect(matches(selector, document)).toBe(expected(...present));
    }
  });
});

test.each([
  ["/a=1,eq{f=/a", 8, "never closed"],
  ["/a=1}", 5, "closes nothing"],
  ['/a="x', 4, "never closed"],
  ["eq{ }", 3, "empty"],
  ["eq{f=/a,v=1}x", 13, "after the closing brace"],
  ["eq{f=/a,v='x y'}", 14, "name=value"],
  ["eq{v=1}", 4, "needs a field"],
  ["eq{f=a,v=1}", 6, 'starts with "/"'],
  ["/a= ", 3, "needs a value"],
  ["/a", 1, "comparison"],
  ['/a>"5"', 4, "without quotes"],
  ["/a<x", 4, "a number, or a date"],
  ["eq{f=/a,any=1}", 9, "takes only"],
  ["iprefix{f=/a,a=1}", 14, "takes only"],
  ["range{f=/a,min=1}", 12, "takes only"],
  ["eq{f=/a,v=1,value=2}", 13, "twice"],
  ["contains{f=/a,v=1,a=2}", 10, "not both"],
  ["in{f=/a,a=|}", 4, "needs items"],
  ["in{f=/a}", 4, "needs items"],
  ["prefix{f=/a,v=1,ic=yes}", 20, "true or false"],
  ["range{f=/a}", 7, "needs gt"],
  ["range{f=/a,gt=now}", 15, "a number, or a date"],
  ["range{f=/a,gt=1,lt=2031-01-01}", 7, "all numbers or all dates"],
  ["date{f=/a}", 6, "date needs"],
  ["date{f=/a,v=2031-02-29}", 13, "real date"],
  ["date{f=/a,v=2031-13-01}", 13, "real date"],
  ["date{f=/a,v=2031-01-01T24:00:00Z}", 13, "real date"],
  ["date{f=/a,v=2031-01-01T00:00:00.0123456789Z}", 13, "real date"],
  ["date{f=/a,after=today}", 17, "real date"],
  ["date{f=/a,since=soon}", 17, "since takes"],
  ["date{f=/a,a=2031-01-01,gt=2031-01-01}", 6, "not both"],
  ["date{f=/a,b=2031-01-01,lt=2031-01-01}", 6, "not both"],
  ["date{f=/a,since=now,gte=2031-01-01}", 6, "not both"],
  ["exists{field=/a}", 8, "one bare path"],
  ["exists{/a,/b}", 8, "one bare path"],
  ["exists{/a /b}", 8, "one bare path"],
  ["and.0.not.exists{/a},and.0.not.exists{/b}", 22, "already has"],
  ["like{f=/a}", 1, "unknown operator"],
  ["xor.exists{/a}", 1, "prefixes"],
  ["not.0.exists{/a}", 1, "prefixes"],
  ["or.1048577.exists{/a}", 1, "at most"],
  ["/a=1\n hello", 7, "a clause is"],
  ["or./a=1", 1, "a clause is"],
  ["/a=😀\ud83d", 6, "surrogate"],
])("%j is refused at character %d", async (selector, position, cause) => {
  const { code, message } = await refusalOf(() => matches(selector, {}));
  expect([code, message]).toEqual(["invalid_selector", expect.stringMatching(`^selector at character ${position}\\b`)]);
  expect(message).toContain(cause);
});

test.each([
  ["selectorCharacters", (count) => "/a=".padEnd(count, "x")],
  ["selectorClauses", (count) => "/a=1,".repeat(count)],
  ["selectorPrefixes", (count) => `${"and.".repeat(count)}exists{/a}`],
  ["selectorItems", (count) => `in{f=/a,a=${Array.from({ length: count }, (_, n) => n).join("|")}}`],
  ["pointerSegments", (count) => `${"/a".repeat(count)}=1`],
])("%s is a limit", async (limit, selectorOf) => {
  expect(matches(selectorOf(limits[limit]), {})).toBe(false);
  expect((await refusalOf(() => matches(selectorOf(limits[limit] + 1), {}))).message).toContain(
    `at most ${limits[limit]}`,
  );
});

test("many descents over the deepest document come to an end", () => {
  const document = `${'{"a":'.repeat(limits.jsonDepth)}1${"}".repeat(limits.jsonDepth)}`;
  const path = "/.../a".repeat(limits.pointerSegments / 2);
  expect([matches(`${path}=1`, document), matches(`${path}=2`, document)]).toEqual([true, false]);
});
