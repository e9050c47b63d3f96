// Starts Swagger UI on /docs. Its validator badge is off, because that is fetched from the internet.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#reference", deepLinking: true, validatorUrl: null });
