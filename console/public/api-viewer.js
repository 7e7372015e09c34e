// Without a validator, it sends nothing to another host.
window.SwaggerUIBundle({ url: "openapi.yaml", dom_id: "#viewer", validatorUrl: null, deepLinking: true });
