import { Observable } from "./observable.ts";

/** Where in the dashboard the tab is. It lives in the address's fragment, so every view has a link. */
export interface PageLocation {
  readonly page: string;
  readonly parameters: Readonly<Record<string, string | undefined>>;
}

export function readLocation(): PageLocation {
  const [, page, query] = /^#\/(\w+)\/?\??(.*)/.exec(location.hash) ?? [];
  return { page: page ?? "locks", parameters: Object.fromEntries(new URLSearchParams(query)) };
}

export const pageLocation = new Observable(readLocation());

export function linkTo(page: string, parameters: PageLocation["parameters"] = {}): string {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  );
  return `#/${page}${query.size > 0 ? `?${query}` : ""}`;
}

/** Changes the view without a new entry in the history. */
export function amendLocation(parameters: PageLocation["parameters"]): void {
  history.replaceState(null, "", linkTo(pageLocation.value.page, { ...pageLocation.value.parameters, ...parameters }));
  pageLocation.set(readLocation());
}
