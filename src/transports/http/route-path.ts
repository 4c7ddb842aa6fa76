import type { ListenerPolicy } from "../listener.ts";
import type { Route } from "./route.ts";

const parameter = /^\{(\w+)(\.\.\.)?\}$/;

/** A route's full path on one listener, in the forms that Elysia, the handlers and OpenAPI each need. */
export class RoutePath {
  readonly parameters: { name: string; index: number; isRest: boolean }[] = [];
  private readonly segments: string[];

  constructor(route: Route, listener: ListenerPolicy) {
    this.segments = (`${route.atRoot ? "" : listener.basePath}${route.path}` || "/").split("/");
    for (const [index, segment] of this.segments.entries()) {
      const [, name, rest] = parameter.exec(segment) ?? [];
      if (name) this.parameters.push({ name, index, isRest: rest !== undefined });
    }
  }

  /**
   * Elysia refuses two names for a parameter after the same prefix, as in `/agents/{id}` and `/agents/{source_id}/fork`.
   * So the first name after each prefix is kept in `namesByPrefix`, and later routes reuse it.
   */
  forElysia(namesByPrefix: Map<string, string>): string {
    const segments = [...this.segments];
    for (const { name, index, isRest } of this.parameters) {
      const prefix = segments.slice(0, index).join("/");
      if (!isRest && !namesByPrefix.has(prefix)) namesByPrefix.set(prefix, name);
      segments[index] = isRest ? "*" : `:${namesByPrefix.get(prefix)}`;
    }
    return segments.join("/");
  }

  get forOpenApi(): string {
    return this.segments.join("/").replace("...}", "}");
  }

  /** The parameters, still percent-encoded. Elysia's decoded `params` cannot tell `%2F` from `%252F`. */
  read(pathname: string): Record<string, string> {
    const found: Record<string, string> = {};
    const segments = pathname.split("/");
    for (const { name, index, isRest } of this.parameters)
      found[name] = isRest ? segments.slice(index).join("/") : (segments[index] ?? "");
    return found;
  }
}
