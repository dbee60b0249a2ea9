"""The raw material for edits: the program's own variables and constants, and what the cases add to them."""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from functools import cached_property

from emery.events.values import Case, Json
from emery.proposers.rewriting.facts import BOOL, NUMBER, TEXT, Facts, Kinds
from emery.proposers.rewriting.source import Function, Source, is_docstring

Option = tuple[float, str]
"""A cost, and the text that might stand in a node's place."""

_MOST = 16
_COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def alike(one: Kinds, other: Kinds) -> bool:
    """Whether one value could stand for the other. What never ran could be anything."""
    return (
        not one or not other or bool(one & other) or any(one & g and other & g for g in (NUMBER, TEXT, BOOL))
    )


class Context:
    def __init__(
        self, source: Source, facts: Facts, cases: list[Case], misses: list[tuple[Json, Json]]
    ) -> None:
        """`misses` holds the actual and the expected result of each case that returned the wrong one."""
        self.source, self.facts, self.cases, self.misses = source, facts, cases, misses
        self._kinds: dict[tuple[Function | None, str], Kinds] = defaultdict(Kinds)
        self._bound: dict[ast.AST, dict[str, int]] = defaultdict(dict)
        self._donors: dict[Function, Sequence[ast.expr]] = {}
        for node in source.nodes:
            self._note(node)

    def _note(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            self._kinds[self.source.function(node), node.id] |= self.facts.kinds(node)
        elif isinstance(node, ast.Name | ast.arg):
            scopes = Function | ast.Lambda | ast.Module | _COMPREHENSIONS
            scope = next(each for each in self.source.ancestors(node) if isinstance(each, scopes))
            name = node.id if isinstance(node, ast.Name) else node.arg
            line = node.lineno if isinstance(scope, Function) else 0
            self._bound[scope][name] = min(line, self._bound[scope].get(name, line))

    def variables(self, node: ast.expr | ast.stmt) -> dict[str, Kinds]:
        """The variables that are set by this point, nearest first."""
        found: dict[str, Kinds] = {}
        for scope in self.source.ancestors(node):
            for name, line in sorted(self._bound[scope].items(), key=lambda each: -each[1]):
                if line <= node.lineno and len(found) < _MOST and name != "_":
                    found.setdefault(name, self.kinds(node, name))
        return found

    def kinds(self, node: ast.AST, name: str) -> Kinds:
        return self._kinds[self.source.function(node), name]

    def of_kind(self, node: ast.expr | ast.stmt, kinds: Kinds) -> list[str]:
        return [name for name, known in self.variables(node).items() if alike(known, kinds)]

    def donors(self, function: Function) -> Sequence[ast.expr]:
        """The function's short compound expressions."""
        if function not in self._donors:
            nodes = (
                each for each in ast.walk(function) if isinstance(each, ast.Subscript | ast.Call | ast.BinOp)
            )
            self._donors[function] = [each for each in nodes if len(self.source.text(each)) < 30][:_MOST]
        return self._donors[function]

    @cached_property
    def _constants(self) -> list[Json]:
        nodes = (node for node in self.source.nodes if isinstance(node, ast.Constant))
        return [node.value for node in nodes if not is_docstring(self.source.parents[node])]

    @cached_property
    def numbers(self) -> list[float]:
        return _commonest([each for each in self._constants if type(each) in (int, float)])

    @cached_property
    def strings(self) -> list[str]:
        return _commonest([each for each in self._constants if type(each) is str and len(each) < 60])

    @cached_property
    def case_values(self) -> list[Json]:
        return [leaf for case in self.cases[:50] for leaf in _leaves([*case.input.values(), case.expected])]

    @cached_property
    def case_strings(self) -> list[str]:
        return _commonest([each for each in self.case_values if type(each) is str and len(each) < 60], 200)

    @cached_property
    def case_letters(self) -> list[str]:
        """Punctuation comes first: it is what programs most often look for."""
        letters = _commonest(list("".join(each[:200] for each in self.case_values if type(each) is str)), 99)
        return sorted(letters, key=str.isalnum)[:30]

    @cached_property
    def corrections(self) -> list[tuple[Json, Json]]:
        """Pieces of wrong results, each with the piece that was expected in its place."""
        pairs = (pair for actual, expected in self.misses[:8] for pair in _differences(actual, expected))
        return _commonest(list(pairs))


def _commonest(values: list[Json], most: int = _MOST) -> list[Json]:
    return [value for value, _ in Counter(values).most_common(most)]


def _leaves(value: Json) -> Iterator[Json]:
    if isinstance(value, dict | list):
        for item in ([*value, *value.values()] if isinstance(value, dict) else value)[:40]:
            yield from _leaves(item)
    else:
        yield value


def _differences(actual: Json, expected: Json) -> Iterator[tuple[Json, Json]]:
    for got, wanted in zip(_leaves(actual), _leaves(expected), strict=False):
        if got == wanted:
            continue
        yield got, wanted
        if isinstance(got, str) and isinstance(wanted, str):
            old, new = (re.findall(r"\w+|\W", text[:300]) for text in (got, wanted))
            for tag, a, b, c, d in SequenceMatcher(None, old, new).get_opcodes():
                if tag != "equal":
                    yield "".join(old[a:b]), "".join(new[c:d])
