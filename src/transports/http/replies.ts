import type { LatchdError } from "../../protocol/errors.ts";

export const jsonHeaders = { "content-type": "application/json", "x-content-type-options": "nosniff" };

/** For users' bytes, so that a browser never runs them as a page of this server. */
export const untrustedHeaders = { "x-content-type-options": "nosniff", "content-security-policy": "sandbox" };

export function json(value: unknown, status = 200, headers?: Record<string, string>): Response {
  return new Response(`${JSON.stringify(value)}\n`, {
    status,
    headers: headers ? { ...jsonHeaders, ...headers } : jsonHeaders,
  });
}

export function failure(status: number, code: string, detail?: string, headers?: Record<string, string>): Response {
  return json({ error: code, detail: detail || undefined }, status, headers);
}

export function errorReply({ code, message, retryable, members, status }: LatchdError): Response {
  return json({ error: code, detail: message, retryable, ...members }, status);
}
