"""Puts the methods of a reply into the parent's class. A model may send them bare, or in part of the class."""

from collections.abc import Sequence

import libcst as cst

from emery.proposers.model.source import Unusable


def as_a_class(blocks: list[str], entry_point: str, parent: str) -> str:
    """The reply as a module that holds the whole class."""
    owner, _, name = entry_point.partition(".")
    block = next((each for each in reversed(blocks) if f"def {name}(" in each), blocks[-1])
    try:
        reply, module = cst.parse_module(block), cst.parse_module(parent)
    except cst.ParserSyntaxError as error:
        raise Unusable(f"The code doesn't parse: {error.message}") from None
    old = next((each for each in module.body if _is_class(each, owner)), None)
    if not isinstance(old, cst.ClassDef) or "." in name:
        raise Unusable(f"`{entry_point}` can only be changed with edits.")
    methods: dict[str, cst.FunctionDef] = {}
    others = []
    for statement in reply.body:
        if isinstance(statement, cst.ClassDef) and _is_class(statement, owner):
            methods |= {
                each.name.value: each for each in statement.body.body if isinstance(each, cst.FunctionDef)
            }
        elif isinstance(statement, cst.FunctionDef) and _is_a_method(statement, name):
            methods[statement.name.value] = statement
        else:
            others.append(statement)
    if not methods:
        raise Unusable(f"The code must define the method `{entry_point}`.")
    new = old.with_changes(body=old.body.with_changes(body=_merged(old.body.body, methods)), leading_lines=[])
    return "".join(module.code_for_node(each) for each in [*others, new])


def _is_class(statement: cst.CSTNode, name: str) -> bool:
    return isinstance(statement, cst.ClassDef) and statement.name.value == name


def _is_a_method(function: cst.FunctionDef, wanted: str) -> bool:
    return function.name.value == wanted or any(
        each.name.value in ("self", "cls") for each in function.params.params[:1]
    )


def _merged(members: Sequence[cst.CSTNode], methods: dict[str, cst.FunctionDef]) -> list[cst.CSTNode]:
    """A method keeps the comments above it, its decorators and its docstring."""
    merged = []
    for member in members:
        if isinstance(member, cst.FunctionDef) and (new := methods.pop(member.name.value, None)):
            if member.get_docstring() and not new.get_docstring() and isinstance(new.body, cst.IndentedBlock):
                new = new.with_changes(body=new.body.with_changes(body=[member.body.body[0], *new.body.body]))
            member = new.with_changes(
                leading_lines=member.leading_lines, decorators=new.decorators or member.decorators
            )
        merged.append(member)
    return [
        *merged,
        *(each.with_changes(leading_lines=[cst.EmptyLine(indent=False)]) for each in methods.values()),
    ]
