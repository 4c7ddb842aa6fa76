import type { EngineContext } from "../../engine/context.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { readServerFile } from "../../protocol/server-file.ts";
import { accessEvent, type Requester } from "../access-events.ts";
import type { SecretKey } from "../secret-key.ts";
import { cleanIssuer, cleanPath, cleanServerUrl, isSameResource, pathOf } from "./locations.ts";
import { OAuthError } from "./oauth-error.ts";
import { settingRows } from "./records.ts";
import { SealedTable } from "./sealed-table.ts";

/** The URLs of the authorization server and its protected resource, as callers of one listener see them. */
export interface IssuerUrls {
  readonly issuer: string;
  readonly resource: string;
  /** Where MCP is served. The same as `resource`, unless the owner has set the resource or the issuer. */
  readonly mcpUrl: string;
}

const issuerKey = "issuer";

/** This server's tokens are good nowhere else, so a request for another resource is refused. */
export function checkResources(given: readonly string[], { resource, mcpUrl }: IssuerUrls): void {
  if (given.every((one) => one === "" || isSameResource(one, resource) || isSameResource(one, mcpUrl))) return;
  throw new OAuthError("invalid_target", `this server gives access only to the resource ${resource}`);
}

/** The issuer: the one that the owner has set, else `--issuer`, else the base URL. */
export class Issuer {
  private readonly table: SealedTable<string>;
  private stored: string | undefined;

  constructor(
    private readonly context: EngineContext,
    private readonly directory: string,
    secretKey: SecretKey,
  ) {
    this.table = new SealedTable(settingRows, secretKey);
  }

  async load(): Promise<void> {
    for await (const { key, value } of this.table.all(this.context)) if (key === issuerKey) this.stored = value;
  }

  siteAt(baseUrl: string, mcpPath: string): IssuerUrls {
    const { issuer: flagged, oauthResourceUrl } = this.context.settings;
    // Ignore an issuer that was stored under another base path: its routes would not exist.
    const stored = this.stored && pathOf(this.stored) === pathOf(baseUrl) ? this.stored : undefined;
    const issuer = stored ?? (flagged ? cleanServerUrl("--issuer", flagged, true) : baseUrl);
    const named = oauthResourceUrl && cleanServerUrl("--oauth-resource-url", oauthResourceUrl, true);
    return { issuer, resource: named || `${issuer}${mcpPath}`, mcpUrl: `${baseUrl}${mcpPath}` };
  }

  /** The URLs of this server's own secure listener, if it has one. */
  site(): IssuerUrls | undefined {
    const baseUrl = this.baseUrl();
    return baseUrl ? this.siteAt(baseUrl, cleanPath("--mcp-path", this.context.settings.mcpPath)) : undefined;
  }

  /** Stores the issuer. Without a URL it clears the stored one, so that the flags apply again. */
  async set(url: string | undefined, by: Requester): Promise<void> {
    const { journal, settings } = this.context;
    const baseUrl = this.baseUrl();
    if (url && !baseUrl)
      throw new LatchdError("invalid_argument", "issuer: this server serves no OAuth; start it with --mcp-listen");
    const issuer = url && baseUrl ? cleanIssuer("issuer", url, pathOf(baseUrl), settings.allowHttp) : undefined;
    await journal.commit([
      issuer ? this.table.put("", issuerKey, issuer) : settingRows.remove("", issuerKey),
      accessEvent("access.issuer_changed", by, { issuer }),
    ]);
    this.stored = issuer;
  }

  private baseUrl(): string | undefined {
    const { mcpListen, baseUrl } = this.context.settings;
    // A port that was picked automatically is known only from `server.json`.
    const url = mcpListen && (baseUrl || readServerFile(this.directory)?.mcp);
    return url ? cleanServerUrl("--base-url", url, true) : undefined;
  }
}
