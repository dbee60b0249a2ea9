"""Shapes as type hints and a JSON Schema declare them."""

import ast

from emery.events.values import Json
from emery.proof.inputs.shape import Shape
from emery.proof.syntax import literal

MAX_DEPTH = 8
NONE = type(None)

HINTS: dict[str, type] = {
    **{kind.__name__: kind for kind in (int, float, str, bool, list, dict)},
    **dict.fromkeys(("sequence", "iterable", "collection", "tuple", "set"), list),
    "mapping": dict,
}
SCHEMA_TYPES: dict[str, type] = {
    "integer": int,
    "number": float,
    "string": str,
    "boolean": bool,
    "array": list,
    "object": dict,
    "null": NONE,
}


def read_hint(shape: Shape, hint: ast.expr | None, depth: int = 0) -> None:
    match hint:
        case _ if depth > MAX_DEPTH:
            pass
        case ast.Constant(None):
            shape.allow(NONE)
        case ast.Constant(str(name)) | ast.Name(name) | ast.Attribute(attr=name) if name.lower() in HINTS:
            shape.allow(HINTS[name.lower()])
        case ast.BinOp(left, ast.BitOr(), right):
            read_hint(shape, left, depth + 1)
            read_hint(shape, right, depth + 1)
        case ast.Subscript(ast.Name(name) | ast.Attribute(attr=name), inner):
            _read_generic(
                shape, name.lower(), inner.elts if isinstance(inner, ast.Tuple) else [inner], depth + 1
            )


def _read_generic(shape: Shape, name: str, arguments: list[ast.expr], depth: int) -> None:
    if name == "literal":
        _close(shape, [value for each in arguments for value in literal(each)])
    elif name in ("union", "optional", "annotated"):
        for each in arguments[:1] if name == "annotated" else arguments:
            read_hint(shape, each, depth)
        if name == "optional":
            shape.allow(NONE)
    elif name in HINTS and arguments:
        shape.allow(HINTS[name])
        if name == "tuple" and getattr(arguments[-1], "value", None) is not ...:
            for position, each in enumerate(arguments):
                read_hint(shape.part(position), each, depth)
        else:
            read_hint(shape.items(), arguments[-1 if HINTS[name] is dict else 0], depth)


def _close(shape: Shape, choices: list[Json]) -> None:
    shape.samples += choices
    shape.closed = bool(choices)
    for choice in choices:
        shape.allow(type(choice))


def read_schema(shape: Shape, schema: Json, root: Json, budget: list[int], depth: int = 0) -> None:
    """Only a guide to what is worth trying: the schema itself has the last word on each input."""
    budget[0] -= 1
    if not isinstance(schema, dict) or budget[0] < 0 or depth > MAX_DEPTH:
        return
    for name in _listed(schema.get("type")):
        if kind := SCHEMA_TYPES.get(str(name)):
            shape.allow(kind)
    if "enum" in schema or "const" in schema:
        _close(shape, _listed(schema.get("enum")) or [schema.get("const")])
    for word in ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"):
        shape.samples += _listed(schema.get(word))
    nested = [(shape, each) for word in ("anyOf", "oneOf", "allOf") for each in _listed(schema.get(word))]
    nested.append((shape, _resolve(schema.get("$ref"), root)))
    nested += [(shape.items(), schema[w]) for w in ("items", "additionalProperties") if schema.get(w)]
    if isinstance(properties := schema.get("properties"), dict):
        for name in properties if depth else properties.keys() & shape.fields.keys():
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
