// Swagger UI fills each field of a form that has no example with "string" or 0, and sends that.
function withBlankForms(spec) {
  for (const operations of Object.values(spec.paths)) {
    const form = operations.post?.requestBody.content["multipart/form-data"];
    if (!form) continue;
    const fields = spec.components.schemas[form.schema.$ref.split("/").pop()].properties;
    for (const [name, field] of Object.entries(fields)) {
      field.example = form.example[name] ?? (field.type === "array" ? [] : "");
    }
  }
  return spec;
}

fetch("openapi.json")
  .then((reply) => reply.json())
  .then((spec) =>
    SwaggerUIBundle({
      spec: withBlankForms(spec),
      dom_id: "#api",
      deepLinking: true,
      validatorUrl: null, // the default sends the schema's address to a service on the internet
      syntaxHighlight: false, // it stalls the page on a long recording's result
    }),
  );
