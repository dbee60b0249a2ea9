"""The OpenAPI and AsyncAPI documents, both made from the models."""

import json
import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

import emery.events
from emery.events.envelope import Event, Fact
from emery.events.values import JsonObject

SCHEMAS = "#/components/schemas/"
ABOUT = """Lets AI agents improve their own tools, with proof.

`Authorization: Bearer KEY` names the tenant, and another tenant's id is a 404. Limits: 4 MiB a body, 256 KiB of
code, JSON 64 deep, 1,000 events a request."""

_PROBLEM = {
    "type": "object",
    "required": ["title", "status", "detail"],
    "properties": {"title": {"type": "string"}, "status": {"type": "integer"}, "detail": {"type": "string"}},
    "examples": [
        {"type": "about:blank", "title": "Not Found", "status": 404, "detail": "There is no skill x."}
    ],
}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with the same key gets the first answer, and changes nothing.",
    "schema": {"type": "string", "maxLength": 200},
}


def openapi(app: FastAPI) -> JsonObject:
    if app.openapi_schema is None:
        document = get_openapi(title=app.title, version=app.version, description=ABOUT, routes=app.routes)
        schemas = document["components"]["schemas"]
        schemas["Problem"] = _PROBLEM
        del schemas["HTTPValidationError"], schemas["ValidationError"]
        examples = json.loads((files(__package__) / "examples.json").read_text(encoding="utf-8"))
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                _complete(operation, method, examples.get(f"{method.upper()} {path}"))
        app.openapi_schema = document
    return app.openapi_schema


def _complete(operation: JsonObject, method: str, example: object) -> None:
    problem = {"application/problem+json": {"schema": {"$ref": f"{SCHEMAS}Problem"}}}
    operation["responses"].pop("422", None)
    operation["responses"]["4XX"] = {"description": "Refused. `detail` names the cause.", "content": problem}
    operation["responses"]["503"] = {
        "description": "An outage. Try again after `Retry-After`.",
        "content": problem,
    }
    if method != "get":
        operation.setdefault("parameters", []).append(_IDEMPOTENCY_KEY)
    if example is not None:
        operation["requestBody"]["content"]["application/json"]["example"] = example


def all_facts() -> list[type[Fact]]:
    def facts_of(module: object) -> Iterator[type[Fact]]:
        for value in vars(module).values():
            if isinstance(value, type) and issubclass(value, Fact) and "event_type" in vars(value):
                yield value

    modules = pkgutil.iter_modules(emery.events.__path__, "emery.events.")
    facts = {fact for module in modules for fact in facts_of(import_module(module.name))}
    return sorted(facts, key=lambda fact: fact.event_type)


@cache
def asyncapi() -> JsonObject:
    facts = all_facts()
    models = [(model, "serialization") for model in (Event, *facts)]
    references, definitions = models_json_schema(models, ref_template=SCHEMAS + "{model}")  # type: ignore[arg-type]

    def message(fact: type[Fact]) -> JsonObject:
        own = {"type": {"const": fact.event_type}, "data": references[fact, "serialization"]}
        return {
            "name": fact.event_type,
            "payload": {"allOf": [references[Event, "serialization"], {"properties": own}]},
        }

    def channel(address: str, description: str, carried: list[type[Fact]]) -> JsonObject:
        messages = {fact.event_type: {"$ref": f"#/components/messages/{fact.event_type}"} for fact in carried}
        return {"address": address, "description": description, "messages": messages}

    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Emery's events", "version": version("emery")},
        "defaultContentType": "application/cloudevents+json",
        "channels": {
            "log": channel("emery.events", "The Kafka topic, keyed by tenant.", facts),
            "stream": channel(
                "/v1/events/stream",
                "One tenant's, as server-sent events.",
                [f for f in facts if not f.private],
            ),
        },
        "operations": {
            f"{name}Events": {"action": "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name in ("log", "stream")
        },
        "components": {
            "messages": {fact.event_type: message(fact) for fact in facts},
            "schemas": definitions["$defs"],
        },
    }
