import type { DocumentDecoration } from "elysia";

type OpenApiResponses = NonNullable<DocumentDecoration["responses"]>;
type OpenApiContent = Record<string, { schema: object }>;

const errorSchema = {
  type: "object",
  required: ["error"],
  properties: { error: { type: "string", description: "A stable code." }, detail: { type: "string" } },
};

export function jsonContent(schema: object): OpenApiContent {
  return { "application/json": { schema } };
}

export const errorResponse = { description: "An error.", content: jsonContent(errorSchema) };

/** A route's success, and the error shape for everything else. */
export function responses(status: number, description: string, content?: OpenApiContent): OpenApiResponses {
  return {
    [status]: { description, content },
    default: { $ref: "#/components/responses/Error" },
  };
}
