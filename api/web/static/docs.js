// Shows the OpenAPI document in Swagger UI.

window.SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  tryItOutEnabled: true,
  displayRequestDuration: true,
  defaultModelsExpandDepth: 0,
  // The default would send the document's address to an outside validator.
  validatorUrl: null,
});
