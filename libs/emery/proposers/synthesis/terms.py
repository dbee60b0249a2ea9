"""Programs as trees of trusted operations, each knowing its value on every example."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emery.events.values import Json

FAILED: Any = object()
"""The value of a term on a row where its code would raise."""
ERRORS = (ArithmeticError, AttributeError, LookupError, OSError, TypeError, ValueError)

Row = dict[str | int, Json]
"""An input's fields by name, and the items of enclosing loops by depth."""
Goal = dict[int, Json]
"""The values wanted, by row number. A branch of a condition wants only some of the rows."""


class Regex(str):
    """A constant that reads best as a raw string."""


@dataclass(frozen=True, eq=False, slots=True)
class Op:
    """One step, twice over: `code` is what a reviewer reads, and `apply` is what the search runs.

    Both take the arguments and then the constants. Users' text is only ever among the constants.
    """

    code: str
    apply: Callable[..., Any]
    cost: float
    """How unlikely it is that a person means this step. A plain one costs about 4."""
    name: str = ""
    """What to call the result, if not the same as the argument."""
    constants: tuple[Any, ...] = ()

    def __call__(self, *args: "Term") -> "Term":
        values = tuple([self.on(*row) for row in zip(*[arg.values for arg in args], strict=True)])
        return Term(self, args, values, self.cost + sum([arg.cost for arg in args]))

    def on(self, *values: Any) -> Any:
        if FAILED in values:
            return FAILED
        try:
            return self.apply(*values, *self.constants)
        except ERRORS:
            return FAILED


@dataclass(frozen=True, eq=False, slots=True)
class Loop(Op):
    """Works out `body` for each item of its argument. `apply` takes the items and those results."""

    body: "Term" = field(kw_only=True)
    depth: int = field(kw_only=True)


@dataclass(frozen=True, eq=False, slots=True)
class Record(Op):
    """Builds an object. Its constants are the keys."""


@dataclass(eq=False, slots=True)
class Term:
    op: Op
    args: tuple["Term", ...]
    values: tuple[Any, ...]
    cost: float
    rivals: tuple["Term", ...] = ()
    """Dearer terms that the examples can't tell from this one."""

    def holds(self, *kinds: type) -> bool:
        """Whether it has a value somewhere, and only values of these types."""
        found = {type(value) for value in self.values if value is not FAILED}
        return bool(found) and found <= set(kinds)


Paid = frozenset[Term | Op]
"""Terms and steps that a program already uses."""


def unchanged(value: Json) -> Json:
    return value


JOIN = Op("", lambda *parts: "".join(parts), 0, "text")
CHOICE = Op("{1} if {0} else {2}", lambda test, yes, no: yes if test else no, 6, "result")
LITERAL, FIELD = "{0}", "field"


def literal(value: Json, rows: int, cost: float) -> Term:
    return Term(Op(LITERAL, unchanged, cost, "value", (value,)), (), (value,) * rows, cost)


def read(key: str | int, rows: Sequence[Row], cost: float = 0) -> Term:
    """A field that a row lacks is None."""
    op = Op(FIELD, unchanged, cost, key if isinstance(key, str) else "item", (key,))
    return Term(op, (), tuple(row.get(key) for row in rows), cost)


def choice(test: Term, yes: Term, no: Term) -> Term:
    rows = zip(test.values, yes.values, no.values, strict=True)
    values = tuple(FAILED if row[0] is FAILED else CHOICE.apply(*row) for row in rows)
    return priced(Term(CHOICE, (test, yes, no), values, 0))


def evaluate(term: Term, row: Row) -> Any:
    op = term.op
    if op.code == FIELD:
        return row.get(op.constants[0])
    if op is CHOICE:
        test = evaluate(term.args[0], row)
        return test if test is FAILED else evaluate(term.args[1 if test else 2], row)
    values = [evaluate(arg, row) for arg in term.args]
    if isinstance(op, Loop):
        if not isinstance(values[0], list):
            return FAILED
        results = [evaluate(op.body, {**row, op.depth: item}) for item in values[0]]
        values.append(FAILED if FAILED in results else results)
    return op.on(*values)


def subterms(term: Term) -> Iterator[Term]:
    yield term
    for arg in term.args:
        yield from subterms(arg)
    if isinstance(term.op, Loop):
        yield from subterms(term.op.body)


def added_cost(term: Term, paid: set[Term | Op]) -> float:
    """What `term` adds to a program, which then has paid for it. People reuse values and repeat steps."""
    if term in paid:
        return 0
    own = term.op.cost * (0.6 if term.op in paid else 1)
    paid.update((term, term.op))
    if term.op is JOIN:
        own = len(term.args)
    return own + sum(added_cost(arg, paid) for arg in term.args)


def priced(term: Term) -> Term:
    term.cost = added_cost(term, set())
    return term


def cheapest(terms: Iterable[Term], count: int) -> list[Term]:
    return sorted(terms, key=lambda term: term.cost)[:count]
