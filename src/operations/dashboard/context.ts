import Type from "typebox";
import { allow, may } from "../../access/policy.ts";
import { privateNamespacesOf } from "../../access/principal.ts";
import { admitsAnonymous } from "../../config/check-settings.ts";
import { strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const dashboardContext = defineOperation({
  name: "dashboard_context",
  group: "dashboard",
  description: "Learn which namespaces are yours to start in, and whether the server needs a credential.",
  access: allow.member,
  effect: "reads",
  input: strictObject({}),
  output: strictObject({
    namespaces: Type.Array(Type.String(), {
      description: "Those that you may read of: your default one, those that your grants name, and your private ones.",
    }),
    admits_anonymous: Type.Boolean({ description: "A caller without a token may use every shared namespace." }),
  }),
  run(_input, { services: { settings }, principal }) {
    const { defaultNamespace, grants } = principal;
    const granted = [...grants.keys()].filter((name) => name !== "*");
    const own = privateNamespacesOf(principal);
    return {
      namespaces: [...new Set([defaultNamespace, ...granted, ...own])].filter((name) => may(principal, "read", name)),
      admits_anonymous: admitsAnonymous(settings),
    };
  },
});
