"""What a function takes and returns, read from its source without running it."""

import ast
from dataclasses import dataclass

from emery.cli.files import BadFile
from emery.events.values import JsonObject
from emery.proof.syntax import entry_function, parameters

EXPECTED = "expected"
INPUT = "input"


@dataclass(frozen=True)
class Signature:
    name: str
    hints: dict[str, set[str]]
    """The names of the types that each parameter may have. Empty where it has no hint."""
    returns: set[str]
    required: list[str]
    takes_any: bool

    @classmethod
    def of(cls, code: str, name: str) -> "Signature":
        function = entry_function(code, name)
        spec = function.args
        bound = ["self", "cls"] if "." in name else []  # A case may give `self` the constructor's arguments.
        return cls(
            name,
            hints={
                each.arg: _types(each.annotation) for each in spec.posonlyargs + spec.args + spec.kwonlyargs
            },
            returns=_types(function.returns),
            required=[
                each
                for each, default in parameters(function).items()
                if default is None and each not in bound
            ],
            takes_any=spec.kwarg is not None,
        )

    def check(self, arguments: JsonObject) -> None:
        if not self.takes_any and (unknown := [name for name in arguments if name not in self.hints]):
            raise BadFile(f"{self} has no parameter {unknown[0]!r}.")
        if missing := [name for name in self.required if name not in arguments]:
            raise BadFile(f"{self} needs a value for {missing[0]!r}.")

    def __str__(self) -> str:
        return f"{self.name}({', '.join(self.hints)})"


def _types(hint: ast.expr | None) -> set[str]:
    match hint:
        case None:
            return set()
        case ast.BinOp(left=left, right=right):
            return _types(left) | _types(right)
        case ast.Subscript(value=outer, slice=inner):
            return _types(inner) | {"None"} if _types(outer) == {"Optional"} else _types(outer)
        case ast.Constant(value=value):
            return {part.strip() for part in str(value).split("|")}
    return {ast.unparse(hint).rpartition(".")[2]}
