"""Reads what a call may be given from the loaded code: its signature, its type hints and the classes they name.

The reply is a shape as `emery.proof.inputs.shape` has it.
"""

import ast
import collections.abc as abc
import dataclasses
import enum
import inspect
import os
import sys
import types
import typing
from contextlib import suppress
from typing import Any

from emery.sandbox.inside.calls import Record, Target, kind_of
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.capturing import Capturer, Uncapturable
from emery.sandbox.inside.values.encoding import TooLarge, full_name

MAX_DEPTH = 5
MAX_PARTS = 1500
_SCALARS = {int: "int", float: "float", str: "str", bool: "bool", bytes: "bytes", type(None): "none"}
_COLLECTIONS: dict[Any, str] = {
    **{kind: kind.__name__ for kind in (list, tuple, set, frozenset)},
    **dict.fromkeys((abc.Iterator, abc.Generator, abc.AsyncIterable, abc.AsyncIterator), "iter"),
    **dict.fromkeys((abc.Sequence, abc.Collection, abc.Reversible), "list tuple"),
    **dict.fromkeys((abc.Set, abc.MutableSet), "set"),
    abc.MutableSequence: "list",
    abc.Iterable: "list tuple iter",
}
_DRAWN = ("datetime", "decimal", "fractions", "uuid", "ipaddress", "pathlib")
_PROTOCOLS = ("__len__", "__iter__", "__next__", "__getitem__", "__contains__", "__bool__", "__str__")


class Hints:
    def __init__(self, loader: Loader) -> None:
        self._loader, self._target = loader, loader.load()
        self._parts = MAX_PARTS
        self._namespaces: dict[str, Record] = {}

    def call(self, _: Record) -> Record:
        target = self._target
        shape = self._parameters(
            target.callable, target.kind in ("method", "property"), 0, self._stubs(target)
        )
        if target.kind in ("method", "property"):
            shape["fields"]["self"] = receiver = self._shape(target.owner, 0)
            for each in self._heirs(target):
                self._read_makers(receiver, each, 1)
        if isinstance(target.member, classmethod):
            shape["head"]["heirs"] = [f"{full_name(each)}.{target.name}" for each in self._heirs(target)]
        if target.kind != "function":
            shape["steps"] = self._steps(target.owner)
        return {"kind": target.kind, "shape": shape}

    def _heirs(self, target: Target) -> list[type]:
        """The artifact's subclasses that inherit the member. They may override what it calls."""
        found: list[type] = [] if inspect.isabstract(target.owner) else type.__subclasses__(target.owner)
        own = (each for each in found if self._loader.owns(each.__module__) and not inspect.isabstract(each))
        return [each for each in own if target.name not in vars(each) and "<" not in each.__qualname__][:4]

    def _parameters(
        self, function: Any, skips_first: bool, depth: int, stubs: Record | None = None
    ) -> Record:
        fields: Record = {}
        module = getattr(inspect.unwrap(function), "__module__", None)
        for each in parameters_of(function)[skips_first:]:
            hints = (stubs or {}).get(each.name, []) if each.annotation is each.empty else [each.annotation]
            shape: Record = {"kinds": [], "samples": []}
            for hint in hints:
                self._read(shape, hint, module, depth + 1)
            if each.kind is each.VAR_POSITIONAL:
                fields["*"] = {"kinds": ["list"] if shape["kinds"] else [], "item": shape, "optional": True}
            elif each.kind is each.VAR_KEYWORD:
                if not depth:  # One further keyword stands for all. Its name is the parameter's own.
                    fields[each.name] = shape | {"optional": True} | ({} if hints else {"anything": True})
            else:
                shape["optional"] = each.default is not each.empty
                shape["defaults"] = self._values([each.default]) if shape["optional"] else []
                fields[each.name] = shape
        only = [
            each.name for each in parameters_of(function)[skips_first:] if each.kind is each.POSITIONAL_ONLY
        ]
        head = {"order": order_of(function)[skips_first:], **({"positional": only} if only else {})}
        return {"kinds": ["dict"], "fields": fields, "head": head}

    def _shape(self, hint: Any, depth: int, module: str | None = None) -> Record:
        shape: Record = {"kinds": [], "samples": []}
        self._read(shape, hint, module, depth + 1)
        return shape

    def _read(self, shape: Record, hint: Any, module: str | None, depth: int) -> None:
        self._parts -= 1
        if depth > MAX_DEPTH + 3 or self._parts < 0:
            return
        hint = self._evaluated(hint, module)
        origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
        if origin is typing.Literal or (isinstance(hint, type) and issubclass(hint, enum.Enum)):
            shape["choices"] = shape.get("choices", []) + self._values(arguments or hint)
        elif (alternatives := _alternatives(hint, origin, arguments)) is not None:
            for each in alternatives:
                self._read(shape, each, module, depth + 1)
        elif origin is Any or origin is object or isinstance(hint, typing.TypeVar):
            shape["anything"] = True
        elif origin is abc.Callable:
            shape["kinds"].append("callable")
        elif isinstance(origin, type):
            with suppress(Exception):
                self._read_class(shape, origin, arguments, module, depth)

    def _read_class(self, shape: Record, kind: Any, arguments: Any, module: str | None, depth: int) -> None:
        if kind in _SCALARS:
            shape["kinds"].append(_SCALARS[kind])
        elif kind in _COLLECTIONS:
            shape["kinds"] += _COLLECTIONS[kind].split()
            if kind is tuple and arguments and arguments[-1] is not ...:
                shape["slots"] = [self._shape(each, depth, module) for each in arguments]
            elif arguments:
                self._read(
                    shape.setdefault("item", {"kinds": [], "samples": []}), arguments[0], module, depth + 1
                )
        elif kind in (dict, abc.Mapping, abc.MutableMapping):
            shape["kinds"].append("dict")
            if len(arguments) == 2:
                shape["key"], shape["item"] = (self._shape(each, depth, module) for each in arguments)
        elif hasattr(kind, "__required_keys__"):
            shape["kinds"].append("dict")
            shape["fields"] = {
                name: self._shape(each, depth, kind.__module__)
                | {"optional": name not in kind.__required_keys__}
                for name, each in kind.__annotations__.items()
            }
        elif kind.__module__.partition(".")[0] in _DRAWN or kind is complex:
            shape["drawn"] = [*shape.get("drawn", []), full_name(kind)]
        elif depth <= MAX_DEPTH:
            self._read_makers(shape, kind, depth)

    def _read_makers(self, shape: Record, kind: type, depth: int) -> None:
        """Others' classes are built only where their fields say how."""
        is_record = (
            dataclasses.is_dataclass(kind) or hasattr(kind, "model_fields") or hasattr(kind, "_fields")
        )
        if inspect.isabstract(kind):
            concrete: list[type] = kind.__subclasses__()
            for each in concrete[:4]:
                self._read_makers(shape, each, depth)
        elif (is_record or self._loader.owns(kind.__module__)) and not getattr(kind, "_is_protocol", False):
            maker = self._parameters(kind, False, depth)
            maker["head"]["of"] = {"$name": full_name(kind)}
            shape["kinds"].append(full_name(kind))
            shape.setdefault("makers", {})[full_name(kind)] = maker

    def _steps(self, kind: type) -> Record:
        """The public things that a caller can do with an instance."""
        steps: Record = {}
        for owner in reversed([each for each in kind.__mro__ if self._loader.owns(each.__module__)]):
            for name, member in vars(owner).items():
                if name.startswith("_") and name not in _PROTOCOLS:
                    continue
                if kind_of(name, member) == "property":
                    steps[f".{name}"] = {"kinds": ["dict"]}
                    if setter := getattr(member, "fset", None):
                        values = list(self._parameters(setter, True, 1)["fields"].values())
                        steps[f"{name}="] = {
                            "kinds": ["dict"],
                            "fields": dict(zip(["value"], values, strict=False)),
                        }
                elif inspect.isfunction(inspect.unwrap(member)) and kind_of(name, member) == "method":
                    steps[name] = self._parameters(member, True, 1)
        return steps

    def _values(self, objects: Any) -> list[Any]:
        found = []
        for each in objects:
            with suppress(Uncapturable, TooLarge):
                found.append(Capturer(lambda _: None, lambda _: False).encode(each, ""))
        return [each for each in found if "$code" not in str(each) and "builtins:object" not in str(each)]

    def _evaluated(self, hint: Any, module: str | None) -> Any:
        text = hint.__forward_arg__ if isinstance(hint, typing.ForwardRef) else hint
        if not isinstance(text, str):
            return type(None) if hint is None else hint
        try:
            found = eval(text, self._namespace(module or self._loader.module_name))
        except Exception:
            return ...
        return self._evaluated(found, module) if found != text else ...

    def _namespace(self, name: str) -> Record:
        """With what the module and its stub file define only for type checkers."""
        if name not in self._namespaces:
            module = sys.modules.get(name)
            names = self._namespaces[name] = vars(typing) | (vars(module) if module else {})
            path = self._loader.path_of(getattr(module, "__file__", None) or self._loader.path)
            lines = self._loader.lines(path) if path else []
            statements = [each for each in self._stub(path) if isinstance(each, ast.Assign | ast.ImportFrom)]
            if any("TYPE_CHECKING" in line for line in lines):
                for each in ast.parse("".join(lines)).body:
                    if isinstance(each, ast.If) and "TYPE_CHECKING" in ast.unparse(each.test):
                        statements += each.body  # type: ignore[arg-type]
            for statement in statements:
                with suppress(Exception):
                    exec(compile(ast.Module([statement], []), "<hints>", "exec"), names)
        return self._namespaces[name]

    def _stub(self, path: str | None) -> list[ast.stmt]:
        if path and self._loader.folder and os.path.exists(self._loader.filename(f"{path}i")):
            with suppress(SyntaxError, ValueError):
                return ast.parse("".join(self._loader.lines(f"{path}i"))).body
        return []

    def _stubs(self, target: Target) -> Record:
        """The hints that a stub file gives each parameter, in all overloads."""
        found: list[Any] = [ast.Module(self._stub(self._loader.path), [])]
        for name in (self._loader.entry_point or "").split("."):
            found = [each for outer in found for each in outer.body if getattr(each, "name", None) == name]
        hints: Record = {}
        for argument in (each for function in found for each in ast.walk(function)):
            if isinstance(argument, ast.arg) and argument.annotation:
                hints.setdefault(argument.arg, []).append(ast.unparse(argument.annotation))
        return hints


def _alternatives(hint: Any, origin: Any, arguments: tuple[Any, ...]) -> Any:
    """The hints that this one stands for, if it only wraps others."""
    if origin is typing.Union or origin is types.UnionType:
        return arguments
    if getattr(origin, "_name", None) in ("Final", "Required", "NotRequired") or origin is typing.Annotated:
        return arguments[:1]
    if isinstance(hint, dataclasses.InitVar):
        return [hint.type]
    if isinstance(hint, typing.TypeVar):
        return hint.__constraints__ or ([hint.__bound__] if hint.__bound__ else None)
    inner = getattr(hint, "__supertype__", None) or getattr(origin, "__value__", None)
    return [inner] if inner else None


def parameters_of(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [inspect.Parameter("arguments", inspect.Parameter.VAR_POSITIONAL)]


def order_of(function: Any) -> list[str]:
    """The parameters that may go by position."""
    return [each.name for each in parameters_of(function) if each.kind <= each.POSITIONAL_OR_KEYWORD]
