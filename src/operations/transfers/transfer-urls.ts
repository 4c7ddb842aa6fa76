import type { Principal } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import type { Content } from "../../store/blob-content.ts";
import { Quota } from "../quota.ts";

/** The response headers of a download. Any text will do: the route escapes it. */
export interface DownloadHeaders {
  readonly contentType: string;
  readonly fileName?: string | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

export interface Download {
  readonly method: "GET";
  readonly content: Content;
  readonly downloadHeaders: DownloadHeaders;
  /** Whether the principal still has the permission that it had when the URL was issued. */
  isAllowed(): boolean;
  /** Called once, when the URL is used, expires or is revoked. */
  onGone(): void;
}

export interface Upload {
  readonly method: "PUT";
  /** Resolves to the number of bytes, once they are synced. `read` must give up when its signal fires. */
  receive(read: (signal: AbortSignal) => AsyncIterable<Uint8Array>): Promise<number>;
  isAllowed(): boolean;
  onGone(): void;
}

/** The call that asked for a transfer, which outlasts it. */
export interface TransferCaller {
  readonly principal: Principal;
  readonly transferBase: string;
  /** Whether the caller still has the right that the call needed. */
  isAllowed(): boolean;
}

export interface TransferUrl {
  readonly url: string;
  readonly expiresAtUnix: number;
  readonly principal: Principal;
  readonly transfer: Download | Upload;
  /** Invalidates the URL and frees its quota. */
  spend(): void;
}

/** Capability URLs: each allows one upload or download without a credential, for a short time. */
export class TransferUrls {
  private readonly byId = new Map<string, TransferUrl>();
  private readonly urls = new Quota(
    limits.transferUrls,
    `${limits.transferUrls} unused transfer URLs; use them, or wait until they expire`,
  );
  private readonly heldBytes = new Quota(
    limits.transferHeldBytes,
    "too much content behind unused download URLs; use them, or ask for small payloads inline",
  );

  constructor(private readonly options: { clock: Clock; random: Random }) {}

  find(id: string): TransferUrl | undefined {
    return this.byId.get(id);
  }

  offer(
    transfer: Download | Upload,
    { principal, transferBase }: Pick<TransferCaller, "principal" | "transferBase">,
  ): TransferUrl {
    const { clock, random } = this.options;
    const bytes = transfer.method === "GET" ? (transfer.content.body?.length ?? 0) : 0;
    this.urls.check(principal, 1);
    this.heldBytes.check(principal, bytes);
    const id = Buffer.from(randomHex(random, 48), "hex").toString("base64url");
    const spend = (): void => {
      if (!this.byId.delete(id)) return;
      cancelTimer();
      unregister();
      this.urls.add(principal, -1);
      this.heldBytes.add(principal, -bytes);
      transfer.onGone();
    };
    const cancelTimer = clock.after(limits.transferUrlMs, spend);
    const unregister = principal.revocation.register(spend, () => transfer.isAllowed() || spend());
    const expiresAtUnix = Math.floor((clock.wallMs() + limits.transferUrlMs) / 1000);
    const offered = { url: transferBase + id, expiresAtUnix, principal, transfer, spend };
    this.urls.add(principal, 1);
    this.heldBytes.add(principal, bytes);
    this.byId.set(id, offered);
    return offered;
  }

  close(): void {
    for (const { spend } of this.byId.values()) spend();
  }
}
