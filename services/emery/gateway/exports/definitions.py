"""A skill as a tool definition. Its schema comes from the syntax tree, so its code is never run here."""

import ast
import re
from contextlib import suppress

from emery.events.values import JsonObject
from emery.gateway.exports.hints import schema_of
from emery.proof.syntax import BadModule, Function, entry_function, parameters
from emery.rpc.memento import Skill, ToolDefinition
from emery.sandbox.inside.calls import CONSTRUCTORS


def definition_of(skill: Skill) -> ToolDefinition:
    function = entry_function(skill.code, skill.entry_point)
    return ToolDefinition(
        name=skill.name if re.fullmatch(r"[\w-]{1,64}", skill.name) else skill.id,
        description=skill.description.strip() or ast.get_docstring(function) or skill.name,
        input_schema={"type": "object", **(skill.input_schema or _input_schema(skill, function))},
    )


def _input_schema(skill: Skill, function: Function) -> JsonObject:
    """A method's `self` holds its constructor's arguments."""
    owner, _, name = skill.entry_point.rpartition(".")
    marks = {each.id for each in function.decorator_list if isinstance(each, ast.Name)}
    schema = _hinted_schema(function, is_bound=bool(owner) and "staticmethod" not in marks)
    if owner and name not in CONSTRUCTORS and not marks & {"staticmethod", "classmethod"}:
        receiver: JsonObject = {"type": "object", "description": f"The arguments to make the {owner} with."}
        with suppress(BadModule):  # It may be inherited, or made by a decorator.
            receiver |= _hinted_schema(entry_function(skill.code, f"{owner}.__init__"), is_bound=True)
        schema["properties"]["self"] = receiver
        schema["required"] += ["self"] if receiver.get("required") else []
    return schema


def _hinted_schema(function: Function, *, is_bound: bool) -> JsonObject:
    defaults, spec = parameters(function), function.args
    arguments = (spec.posonlyargs + spec.args)[is_bound:] + spec.kwonlyargs
    return {
        "properties": {each.arg: schema_of(each.annotation) for each in arguments},
        "required": [each.arg for each in arguments if defaults[each.arg] is None],
        "additionalProperties": function.args.kwarg is not None,
    }
