import type { ListenerPolicy } from "../listener.ts";
import type { Route } from "./route.ts";

const parameter = /^\{(\w+)(\.\.\.)?\}$/;

/** A route's path on one listener, in the forms that the router, the handlers and OpenAPI each need. */
export class Template {
  readonly path: string;
  readonly parameters: { name: string; index: number; isRest: boolean }[] = [];
  private readonly segments: string[];

  constructor(route: Route, listener: ListenerPolicy) {
    this.path = `${route.atRoot ? "" : listener.basePath}${route.path}` || "/";
    this.segments = this.path.split("/");
    for (const [index, segment] of this.segments.entries()) {
      const [, name, rest] = parameter.exec(segment) ?? [];
      if (name) this.parameters.push({ name, index, isRest: rest !== undefined });
    }
  }

  /** Parameters are named by position, since the router wants one name in one place. */
  get forRouter(): string {
    return this.segments
      .map((segment, index) => segment.replace(parameter, (_all, _name, rest) => (rest ? "*" : `:p${index}`)))
      .join("/");
  }

  get forOpenApi(): string {
    return this.path.replace("...}", "}");
  }

  read(pathname: string): Record<string, string> {
    const found: Record<string, string> = {};
    if (this.parameters.length === 0) return found;
    const segments = pathname.split("/");
    for (const { name, index, isRest } of this.parameters)
      found[name] = isRest ? segments.slice(index).join("/") : (segments[index] ?? "");
    return found;
  }
}
