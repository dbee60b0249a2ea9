"""What an input may look like, going by examples, type hints, defaults and the schema."""

import ast
from collections.abc import Sequence

from emery.events.values import Json, JsonObject
from emery.proof.inputs.declared import read_hint, read_schema
from emery.proof.inputs.shape import Shape
from emery.proof.syntax import Function, literal, parameters, parse, walk

MAX_SAMPLES = 40
MAX_SCHEMA_PARTS = 500


def infer(function: Function, code: str, inputs: Sequence[JsonObject], schema: JsonObject | None) -> Shape:
    """The shape of the whole input: a record with a field for each parameter."""
    root = Shape([dict])
    spec = function.args
    hints = {each.arg: each.annotation for each in spec.args + spec.kwonlyargs}
    defaults = parameters(function)
    for name, default in defaults.items():
        read_hint(root.part(name), hints.get(name))
        root.part(name).optional = default is not None
    read_schema(root, schema, schema, [MAX_SCHEMA_PARTS])
    reader = _Examples(code)
    for name in {**defaults, **{name: None for each in inputs for name in each}}:
        values = [each[name] for each in inputs if name in each]
        if default := defaults.get(name):
            values += literal(default)
        reader.read(root.part(name), values)
        if name not in defaults:
            root.part(name).optional = any(name not in each for each in inputs)
    return root


class _Examples:
    def __init__(self, code: str) -> None:
        nodes = list(walk(parse(code).tree))
        self.spelled = {node.value for node in nodes if isinstance(node, ast.Constant)}
        self.asked_for = dict(filter(None, map(_optional_field, nodes)))

    def read(self, shape: Shape, values: list[Json]) -> None:
        for value in values:
            shape.allow(type(value))
        if not shape.closed:
            shape.samples += values[:: len(values) // MAX_SAMPLES + 1]
        if lists := [value for value in values if isinstance(value, list)]:
            self.read_lists(shape, lists)
        if dicts := [value for value in values if isinstance(value, dict)]:
            self.read_dicts(shape, dicts)

    def read_lists(self, shape: Shape, lists: list[list[Json]]) -> None:
        layouts = {tuple(float if type(item) is int else type(item) for item in each[:9]) for each in lists}
        is_tuple = len(layouts) == 1 and len(lists) > 1 and len(lists[0]) < 9 and len(set(*layouts)) > 1
        if 0 in shape.fields or (is_tuple and not shape.item):
            for position in range(len(shape.fields) or len(lists[0])):
                self.read(shape.part(position), [each[position] for each in lists if position < len(each)])
        elif items := [item for each in lists for item in each[:200]]:
            self.read(shape.items(), items)

    def read_dicts(self, shape: Shape, dicts: list[JsonObject]) -> None:
        dicts = dicts[:200]
        names = dict.fromkeys(name for each in dicts for name in each)
        if not shape.fields and not self.spelled.intersection(names):
            self.read(shape.items(), [value for each in dicts for value in list(each.values())[:200]])
            return
        for name in list(names)[:200]:
            values = [each[name] for each in dicts if name in each]
            self.read(shape.part(name), values)
            shape.part(name).optional |= len(values) < len(dicts) or name in self.asked_for
        for name, defaults in list(self.asked_for.items())[:20]:
            if name not in shape.fields:
                kinds = [type(each) for each in defaults if each is not None]
                shape.fields[name] = Shape(kinds or [str, int], optional=True)


def _optional_field(node: ast.AST) -> tuple[str, list[Json]] | None:
    """The code expects that this field may be missing; with its default."""
    match node:
        case ast.Call(ast.Attribute(attr="get"), [ast.Constant(str(name)), *default]):
            return name, literal(default[0]) if default else []
        case ast.Compare(ast.Constant(str(name)), [ast.In() | ast.NotIn()]) if name.isidentifier():
            return name, []
    return None
