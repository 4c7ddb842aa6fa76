import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";

const serverStop = defineOperation({
  name: "server_stop",
  group: "admin",
  description: "Drain and stop this server. Durable leases stay held for its next start.",
  access: allow.owner,
  effect: "destroys",
  stopsServer: true,
  input: strictObject({}),
  output: strictObject({ stopping: Type.Boolean() }),
  run(_input, { services, isForwarded, principal, address }) {
    if (isForwarded) {
      const detail = "this is a standby, and the call would stop the leader; use latchd stop with the owner's token";
      throw new LatchdError("forbidden", detail);
    }
    services.requestStop({ actor: principal.id, address });
    return { stopping: true };
  },
});

export const adminOperations = [serverStop] as const;
