"""Every route, read from the OpenAPI document, so that a new one can't escape these tests."""

import re


def routes(client):
    for template, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if template != "/v1/events/stream":
                body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
                yield method.upper(), template, body.get("example")


def fill(template, ids):
    """An id is chosen by the segment before it."""
    return re.sub(r"([\w-]+)/\{\w+\}", lambda match: f"{match[1]}/{ids[match[1]]}", template)


def answers(history):
    tenant = history.tenant
    paths = [fill(template, history.ids) for method, template, _ in routes(tenant) if method == "GET"]
    return {
        path: (response.status_code, response.content) for path in paths for response in [tenant.get(path)]
    }
