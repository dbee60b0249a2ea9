"""What the code's own text says about the inputs that are worth trying."""

import ast
import builtins
from collections.abc import Iterable
from dataclasses import dataclass, field

from emery.events.values import Json
from emery.proof.syntax import literal
from emery.proof.values import is_number

MAX_CONSTANTS = 300
_NEAREST = {"bool": "int", "int": "float", "float": "int", "str": "int", "bytes": "str"}
_NEAREST |= {"list": "tuple", "tuple": "list", "set": "list", "frozenset": "set", "dict": "list"}
_LOCAL_TIME_WORDS = {"fromtimestamp", "timestamp", "astimezone", "now", "today", "localtime", "mktime"}
_SET_WORDS = {"set", "frozenset", "hash", "id", "union", "intersection", "difference", "keys"}


@dataclass
class Clues:
    constants: list[Json] = field(default_factory=list)
    """Texts and numbers."""
    patterns: list[str] = field(default_factory=list)
    optional_fields: dict[str, list[Json]] = field(default_factory=dict)
    """Fields that the code expects to be missing at times, with their defaults."""
    tested_kinds: dict[str, list[str]] = field(default_factory=dict)
    """By variable, the kinds of value that the code tests it for, and for each one that fails the test."""
    caught: list[str] = field(default_factory=list)
    """Built-in exceptions."""
    words: set[str] = field(default_factory=set)
    """Names, attributes and short texts."""

    @classmethod
    def of(cls, nodes: Iterable[ast.AST]) -> "Clues":
        """What comes first is kept, if there is too much."""
        clues = cls()
        for node in nodes:
            clues._read(node)
        clues.constants = list(dict.fromkeys(clues.constants))[:MAX_CONSTANTS]
        clues.patterns = list(dict.fromkeys(clues.patterns))[:20]
        clues.caught = list(dict.fromkeys(clues.caught))
        return clues

    @property
    def uses_sets(self) -> bool:
        return not self.words.isdisjoint(_SET_WORDS)

    @property
    def uses_local_time(self) -> bool:
        return not self.words.isdisjoint(_LOCAL_TIME_WORDS)

    @property
    def odd_floats(self) -> list[Json]:
        """Code that never speaks of them isn't expected to handle them."""
        named = {
            "inf": {"inf", "isinf", "isfinite"},
            "-inf": {"-inf", "inf"},
            "nan": {"nan", "isnan", "isfinite"},
        }
        return [{"$float": name} for name, words in named.items() if words & self.words]

    def _read(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name):
            self.words.add(node.id)
        elif isinstance(node, ast.Attribute):
            self.words.add(node.attr)
        elif isinstance(node, ast.Constant):
            self._read_constant(node)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            self.constants += [each for each in literal(node) if is_number(each) and abs(each) < 1e30]
        elif isinstance(node, ast.Set | ast.SetComp):
            self.words.add("set")
        elif isinstance(node, ast.Yield | ast.YieldFrom):
            self.words.add("yield")
        elif isinstance(node, ast.ExceptHandler):
            self._read_caught(node.type or ast.Name("Exception"))
        elif isinstance(node, ast.Call | ast.Compare):
            self._read_use(node)

    def _read_constant(self, node: ast.Constant) -> None:
        value = node.value.decode("latin-1") if isinstance(node.value, bytes) else node.value
        if isinstance(value, str) and value.encode(errors="replace").decode() == value:
            self.constants.append(value)
            self.words.add(value[:40])
        elif isinstance(value, int | float) and is_number(value) and abs(value) < 1e30:
            self.constants.append(value)

    def _read_caught(self, types: ast.AST) -> None:
        for name in (each.id for each in ast.walk(types) if isinstance(each, ast.Name)):
            if isinstance(kind := getattr(builtins, name, None), type) and issubclass(kind, Exception):
                self.caught += [] if issubclass(kind, MemoryError | RecursionError | UnicodeError) else [name]

    def _read_use(self, node: ast.AST) -> None:
        match node:
            case ast.Call(ast.Attribute(ast.Name("re")), [ast.Constant(str(pattern)), *_]):
                self.patterns += literal(ast.Constant(pattern[:500]))
            case ast.Call(ast.Attribute(attr="get"), [ast.Constant(str(name)), *default]):
                self.optional_fields[name] = literal(default[0]) if default else []
            case ast.Compare(ast.Constant(str(name)), [ast.In() | ast.NotIn()]) if name.isidentifier():
                self.optional_fields[name] = []
            case ast.Compare(ast.Name(name), _, [ast.Constant(None)]):
                self.tested_kinds.setdefault(name, []).append("none")
            case ast.Call(ast.Name("isinstance"), [ast.Name(name), types]):
                for kind in (each.id for each in ast.walk(types) if isinstance(each, ast.Name)):
                    self.tested_kinds.setdefault(name, []).extend(
                        [kind, _NEAREST[kind]] if kind in _NEAREST else []
                    )
            case ast.Call(ast.Name("suppress") | ast.Attribute(attr="suppress"), types):
                self._read_caught(ast.Tuple(types))
