import { followTheme } from "../theme.ts";

declare function SwaggerUIBundle(options: object): void;

followTheme();
document.body.prepend(Object.assign(document.createElement("a"), { id: "home", href: "ui", text: "‹ Dashboard" }));
SwaggerUIBundle({
  url: "v1/openapi.json",
  dom_id: "#page",
  // By default Swagger UI sends the document to a public validator.
  validatorUrl: null,
  deepLinking: true,
  filter: true,
});
