"""A skill as a tool definition. Its schema comes from the syntax tree, so its code is never run here."""

import ast
import re

from emery.events.values import JsonObject
from emery.gateway.exports.hints import schema_of
from emery.proof.syntax import entry_function, parameters
from emery.rpc.memento import Skill, ToolDefinition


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
        properties[argument.arg] = schema_of(argument.annotation)
    return {
        "properties": properties,
        "required": [name for name, default in defaults.items() if default is None],
        "additionalProperties": function.args.kwarg is not None,
    }
