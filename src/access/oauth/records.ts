// What OAuth stores. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

/** A client as it is stored. */
export interface ClientRecord {
  readonly id: string;
  readonly name: string;
  readonly redirectUris: readonly string[];
  readonly grantTypes: readonly ("authorization_code" | "refresh_token" | "client_credentials")[];
  readonly scopes: readonly ("read" | "write")[];
  readonly authMethod: "none" | "client_secret_basic" | "client_secret_post";
  /** Whether the owner added it, it registered itself, or its id is the URL of its metadata document. */
  readonly source: "owner" | "registration" | "document";
  /** Absent for a public client. */
  readonly secretHash?: string | undefined;
  readonly defaultNamespace?: string | undefined;
  /** The agent that it acts as. Absent until the owner has approved it. */
  readonly agent?: { readonly id: string; readonly serial: string } | undefined;
  readonly revoked: boolean;
  readonly createdAtMs: number;
  readonly updatedAtMs: number;
}

/** One consent by the owner. Every token issued from it, through any number of refreshes, carries a copy. */
export interface Approval {
  readonly id: string;
  readonly agentSerial: string;
  /** The agent's `rotations` when the owner consented. */
  readonly agentRotations?: number | undefined;
  readonly scopes: readonly ("read" | "write")[];
  /** The shared namespaces that it is confined to. Absent: all that the agent may use. */
  readonly namespaces?: readonly string[] | undefined;
}

export interface TokenRecord {
  readonly kind: "access" | "refresh";
  /** An access token's scopes may be fewer than the owner allowed. */
  readonly approval: Approval;
  readonly expiresAtMs: number;
  /** When a refresh token was first used. */
  readonly spentAtMs?: number | undefined;
}

/** The JSON of `Value`, encrypted with the secret key. `SealedTable` reads and writes it. */
export type Sealed<Value> = string & { readonly plaintext?: Value };

/** By the hash of the client's id. */
export const clientRows = defineTable<Sealed<ClientRecord>>({ name: "oauth_clients", version: 1, scope: "global" });
/** By the hash of the client's id, then the hash of the token. */
export const tokenRows = defineTable<Sealed<TokenRecord>>({ name: "oauth_tokens", version: 2, scope: "global" });
/** By the setting's name. */
export const settingRows = defineTable<Sealed<string>>({ name: "oauth_settings", version: 1, scope: "global" });
