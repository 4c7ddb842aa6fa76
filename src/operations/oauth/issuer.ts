import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { reportSite, siteReport } from "./reports.ts";

export const issuerGet = defineOperation({
  name: "oauth_issuer_get",
  group: "oauth",
  description: "Show the OAuth issuer and its endpoints. The result is empty on a server without --mcp-listen.",
  access: allow.owner,
  effect: "reads",
  input: strictObject({}),
  output: siteReport,
  run: async (_input, { services }) => reportSite((await services.oauth()).issuer.site()),
});

export const issuerSet = defineOperation({
  name: "oauth_issuer_set",
  group: "oauth",
  description: "Change the OAuth issuer, at once and until it is set again. Tokens keep working.",
  access: allow.owner,
  effect: "writes",
  input: strictObject({
    issuer: optional(
      text("Its path must be that of --base-url. Leave it out to follow the flags again.", limits.oauthUrlCharacters),
    ),
  }),
  output: siteReport,
  async run(input, call) {
    const { oauth } = call.services;
    const { issuer } = await oauth();
    await issuer.set(input.issuer, call);
    return reportSite(issuer.site());
  },
});
