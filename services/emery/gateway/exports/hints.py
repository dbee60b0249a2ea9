"""The JSON Schema of a type hint, read from its text."""

import ast

from emery.events.values import Json, JsonObject
from emery.proof.syntax import literal

MAX_DEPTH = 8
_TYPES = {
    "int": "integer",
    "float": "number",
    "str": "string",
    "bool": "boolean",
    "nonetype": "null",
    **dict.fromkeys(("list", "sequence", "iterable", "collection", "tuple", "set"), "array"),
    **dict.fromkeys(("dict", "mapping"), "object"),
}


def schema_of(hint: ast.expr | None, depth: int = 0) -> JsonObject:
    schema: JsonObject = {}
    types = list(dict.fromkeys(_read(schema, hint, depth)))
    if types in ([], ["null"]):
        return {}  # No hint, or an optional of a type that JSON doesn't have.
    if "null" in types and None not in schema.get("enum", [None]):
        schema["enum"].append(None)
    return {"type": types[0] if len(types) == 1 else types, **schema}


def _read(schema: JsonObject, hint: ast.expr | None, depth: int) -> list[str]:
    """The hint's types. What else it says goes into `schema`."""
    match hint:
        case ast.Constant(None):
            return ["null"]
        case ast.Constant(str(name)) | ast.Name(name) | ast.Attribute(attr=name) if name.lower() in _TYPES:
            return [_TYPES[name.lower()]]
        case ast.BinOp(left, ast.BitOr(), right) if depth < MAX_DEPTH:
            return _read(schema, left, depth + 1) + _read(schema, right, depth + 1)
        case ast.Subscript(ast.Name(name) | ast.Attribute(attr=name), inner) if depth < MAX_DEPTH:
            return _read_generic(
                schema, name.lower(), inner.elts if isinstance(inner, ast.Tuple) else [inner], depth + 1
            )
    return []


def _read_generic(schema: JsonObject, name: str, arguments: list[ast.expr], depth: int) -> list[str]:
    if name == "literal":
        values: list[Json] = [value for each in arguments for value in literal(each)]
        schema["enum"] = schema.get("enum", []) + values
        return [_TYPES[type(each).__name__.lower()] for each in values]
    if name in ("union", "optional", "annotated"):
        members = arguments[:1] if name == "annotated" else arguments
        return [kind for each in members for kind in _read(schema, each, depth)] + ["null"] * (
            name == "optional"
        )
    if name not in _TYPES or not arguments:
        return []
    if name == "tuple" and getattr(arguments[-1], "value", None) is not ...:
        schema["prefixItems"] = [schema_of(each, depth) for each in arguments]
    elif _TYPES[name] == "object":
        schema["additionalProperties"] = schema_of(arguments[-1], depth)
    else:
        schema["items"] = schema_of(arguments[0], depth)
    return [_TYPES[name]]
