"""Shapes as a JSON Schema declares them."""

from emery.events.values import Json
from emery.proof.forms import lifted
from emery.proof.inputs.shape import Shape

MAX_DEPTH = 8
SCHEMA_TYPES = {
    "integer": "int",
    "number": "float",
    "string": "str",
    "boolean": "bool",
    "array": "list",
    "object": "dict",
    "null": "none",
}


def read_schema(shape: Shape, schema: Json, root: Json, budget: list[int], depth: int = 0) -> None:
    """Only a guide to what is worth trying: the schema itself has the last word on each input."""
    budget[0] -= 1
    if not isinstance(schema, dict) or budget[0] < 0 or depth > MAX_DEPTH:
        return
    if "enum" in schema or "const" in schema:
        shape.kinds, shape.choices = (
            [],
            shape.choices + lifted(_listed(schema.get("enum")) or [schema.get("const")]),
        )
        return
    for name in _listed(schema.get("type")):
        if kind := SCHEMA_TYPES.get(str(name)):
            shape.allow(kind)
    for word in ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"):
        shape.samples += [each for each in _listed(schema.get(word)) if type(each) in (int, float)]
    nested = [(shape, each) for word in ("anyOf", "oneOf", "allOf") for each in _listed(schema.get(word))]
    nested.append((shape, _resolve(schema.get("$ref"), root)))
    nested += [(shape.items(), schema[w]) for w in ("items", "additionalProperties") if schema.get(w)]
    if isinstance(properties := schema.get("properties"), dict):
        for name in [name for name in properties if depth or name in shape.fields]:
            shape.part(name).optional |= depth > 0 and name not in _listed(schema.get("required"))
            nested.append((shape.part(name), properties[name]))
    for part, each in nested:
        read_schema(part, each, root, budget, depth + 1)


def _listed(value: Json) -> list[Json]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _resolve(reference: Json, schema: Json) -> Json:
    if not str(reference).startswith("#/"):
        return None
    for name in reference.split("/")[1:]:
        schema = schema.get(name) if isinstance(schema, dict) else None
    return schema
