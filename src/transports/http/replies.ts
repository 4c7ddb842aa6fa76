import type { LatchdError } from "../../protocol/errors.ts";

export const jsonHeaders = { "content-type": "application/json", "x-content-type-options": "nosniff" };

/** For users' bytes, so that a browser never runs them as a page of this server. */
export const untrustedHeaders = { "x-content-type-options": "nosniff", "content-security-policy": "sandbox" };

/** A response copies a `Headers` much faster than it parses an object. */
const parsedJsonHeaders = new Headers(jsonHeaders);

/** A response that `json` made carries its body, so that later steps need not look at its headers or read a stream. */
type JsonResponse = Response & { jsonText?: string };

export function json(value: unknown, status = 200, headers?: Record<string, string>): Response {
  const text = `${JSON.stringify(value)}\n`;
  const response: JsonResponse = new Response(text, {
    status,
    headers: headers ? { ...jsonHeaders, ...headers } : parsedJsonHeaders,
  });
  response.jsonText = text;
  return response;
}

/** The whole body of a response that `json` made; undefined for any other. */
export function jsonTextOf(response: JsonResponse): string | undefined {
  return response.jsonText;
}

export function failure(status: number, code: string, detail?: string, headers?: Record<string, string>): Response {
  return json({ error: code, detail: detail || undefined }, status, headers);
}

export function errorReply({ code, message, retryable, members, status }: LatchdError): Response {
  return json({ error: code, detail: message, retryable, ...members }, status);
}
