import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const dashboardLink = defineOperation({
  name: "dashboard_link",
  group: "dashboard",
  description: "Get a link that opens the dashboard signed in as the owner. It works once.",
  access: allow.owner,
  effect: "writes",
  input: strictObject({}),
  output: strictObject({
    path: Type.String({ description: "Put the server's URL before it." }),
    expires_in_seconds: Type.Integer(),
  }),
  run: (_input, { services, principal }) => ({
    path: `/ui#sign-in=${services.signIns.offerCode(principal)}`,
    expires_in_seconds: limits.dashboardLinkMs / 1000,
  }),
});

export const dashboardSignIn = defineOperation({
  name: "dashboard_sign_in",
  group: "dashboard",
  description: "Trade the code of a dashboard_link for a token. The dashboard does this when the link is opened.",
  access: allow.anyone,
  effect: "writes",
  input: strictObject({ code: text("What follows #sign-in= in the link.") }),
  output: strictObject({ token: Type.String(), expires_in_seconds: Type.Integer() }),
  run({ code }, { services: { signIns }, address }) {
    const token = signIns.redeem(code, address);
    return { token, expires_in_seconds: limits.dashboardSignInMs / 1000 };
  },
});

export const dashboardSignOut = defineOperation({
  name: "dashboard_sign_out",
  group: "dashboard",
  description: "End your token, if it came from dashboard_sign_in. Any other token is left alone.",
  access: allow.member,
  effect: "writes",
  input: strictObject({}),
  output: strictObject({ ended: Type.Boolean() }),
  run: (_input, { services, principal }) => ({ ended: services.signIns.signOut(principal) }),
});
