// Without validatorUrl: null, Swagger UI would load a badge from its makers' site.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#api", validatorUrl: null, tryItOutEnabled: true, defaultModelsExpandDepth: 0 });
