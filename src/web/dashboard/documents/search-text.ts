// What the text in the documents' search box means.

export function isSelector(search: string): boolean {
  return /^\/|^[\w.]+\{/.test(search);
}

/** Turns the text into a selector. Plain words must each be found in some field. */
export function selectorOf(search: string): string {
  if (isSelector(search)) return search;
  // A selector has no way to escape a quote or a backslash.
  return (search.match(/[^\s"\\]+/g) ?? []).map((word) => `icontains{field=/...,value="${word}"}`).join(",");
}

/** For a search that found nothing, what its user may have meant, and why. */
export function suggestionFor(search: string): { search: string; reason: string } | undefined {
  const pathed = isSelector(search)
    ? search
    : search.replace(
        /^([\w./-]+)\s*(!=|[<>]=?|=|:)\s*/,
        (_, field, sign) => `/${field.replaceAll(".", "/")}${sign === ":" ? "=" : sign}`,
      );
  // A bare number or boolean is tidied before it is compared, so 01217 would look for 1217.
  const quoted = pathed.replace(/(?<=^\/[^{]*[^<>]=)([+-]?[\d.]+|true|false)(?=,|$)/gi, (value) =>
    [String(Number(value)), "true", "false"].includes(value) ? value : `"${value}"`,
  );
  if (pathed !== search) return { search: quoted, reason: "A field's path begins with a slash." };
  return quoted === search ? undefined : { search: quoted, reason: "Quotes keep a value exactly as written." };
}
