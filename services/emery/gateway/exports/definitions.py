"""A skill as a tool definition. Its schema comes from the syntax tree, so its code is never run here."""

import ast
import re

from emery.events.values import JsonObject
from emery.proof.inputs.declared import SCHEMA_TYPES, read_hint
from emery.proof.inputs.shape import Shape
from emery.proof.syntax import entry_function, parameters
from emery.rpc.memento import Skill, ToolDefinition

_TYPE_NAMES = {kind: name for name, kind in SCHEMA_TYPES.items()}


def definition_of(skill: Skill) -> ToolDefinition:
    function = entry_function(skill.code, skill.entry_point)
    return ToolDefinition(
        name=skill.name if re.fullmatch(r"[\w-]{1,64}", skill.name) else skill.id,
        description=skill.description.strip() or ast.get_docstring(function) or skill.name,
        input_schema={"type": "object", **(skill.input_schema or _hinted_schema(function))},
    )


def _hinted_schema(function: ast.FunctionDef | ast.AsyncFunctionDef) -> JsonObject:
    defaults = parameters(function)
    properties = {}
    for argument in function.args.posonlyargs + function.args.args + function.args.kwonlyargs:
        read_hint(shape := Shape(), argument.annotation)
        properties[argument.arg] = _schema(shape)
    return {
        "properties": properties,
        "required": [name for name, default in defaults.items() if default is None],
        "additionalProperties": function.args.kwarg is not None,
    }


def _schema(shape: Shape) -> JsonObject:
    types = [_TYPE_NAMES[kind] for kind in shape.kinds]
    if types in ([], ["null"]):
        return {}  # No hint, or an optional of a type that JSON doesn't have.
    schema: JsonObject = {"type": types[0] if len(types) == 1 else types}
    if shape.closed:
        schema["enum"] = [*shape.samples, *([None] if "null" in types and None not in shape.samples else [])]
    if shape.fields:
        schema["prefixItems"] = [_schema(part) for part in shape.fields.values()]
    if shape.item:
        schema["items" if list in shape.kinds else "additionalProperties"] = _schema(shape.item)
    return schema
