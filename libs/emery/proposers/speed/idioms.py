"""Slow ways of saying something, each with a faster one that raises the same errors."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import DICT, INT, LIST, SIZED, TEXT, Kinds
from emery.proposers.speed.errors import errors
from emery.proposers.speed.names import is_path
from emery.proposers.speed.patterns import Bindings, Rule
from emery.proposers.speed.program import Program

_LISTED = Kinds({"list"})


def _has_one_order(bound: Bindings, program: Program) -> bool:
    """Picking and sorting agree only where all items compare: not with NaN, sets or mixed types."""
    match bound.get("F"):
        case None:
            return program.usage.is_ordered(bound["XS"])
        case ast.Lambda(_, key):
            whole = program.facts.always(key, INT) or program.facts.always(key, TEXT)
            return whole and program.effects.is_pure(key)
    return program.names.qualified(bound["F"]) == "len"


def _has_items(bound: Bindings, program: Program) -> bool:
    """On an empty list, `[0]` raises IndexError where `min` raises ValueError."""
    items = bound["XS"]
    if not is_path(items) or not _has_one_order(bound, program):
        return False
    return any(program.effects.is_steady(items, *region) for region in _after_a_check(items, program))


def _after_a_check(items: ast.expr, program: Program) -> Iterator[list[ast.AST]]:
    """For each test that lets only a full collection through, the code from there to here."""
    source, name = program.source, ast.unparse(items)
    inner: ast.AST = items
    for outer in source.ancestors(items):
        if outer is program.scope(items) or program.is_deferred(items, outer):
            return
        if isinstance(outer, ast.If | ast.IfExp) and ast.unparse(outer.test) in (name, f"len({name}) > 0"):
            branch = outer.body if isinstance(outer, ast.If) else [outer.body]
            if inner in branch:
                yield [outer]
        if isinstance(outer, ast.stmt):
            block = source.block(outer)[: source.block(outer).index(outer) + 1]
            for at, each in enumerate(block[:-1]):
                match each:
                    case ast.If(test, [*_, ast.Return() | ast.Raise() | ast.Continue()]):
                        if ast.unparse(test) in (f"not {name}", f"len({name}) == 0"):
                            yield [*block[at:]]
        inner = outer


def _can_stop(bound: Bindings, program: Program) -> bool:
    """The items that are now passed over would have raised nothing."""
    skipped = [bound[name] for name in ("E", "Y") if name in bound]
    harmless = not errors(program, *skipped) and all(map(program.effects.is_pure, skipped))
    return harmless and isinstance(bound["X"], ast.Name)


def _is_short_cut(bound: Bindings, program: Program) -> bool:
    match bound["K"]:
        case ast.Constant(int(count)) if count > 0:
            return _has_one_order(bound, program)
    return False


def _takes_literal(bound: Bindings, _: Program) -> bool:
    return isinstance(bound["T"], ast.Constant) and bool(bound["T"].value)


RULES = (
    *(
        Rule(
            "took the extreme without sorting",
            (before,),
            after,
            {"XS": SIZED},
            when=_has_items,
            simplifies=True,
        )
        for before, after in (
            ("sorted(XS)[0]", "min(XS)"),
            ("sorted(XS)[-1]", "max(XS)"),
            ("sorted(XS, reverse=True)[0]", "max(XS)"),
            ("sorted(XS, key=F)[0]", "min(XS, key=F)"),
            ("sorted(XS, key=F, reverse=True)[0]", "max(XS, key=F)"),
        )
    ),
    *(
        Rule(
            "kept only the top items",
            (f"sorted(XS{key}{order})[:K]",),
            f"{function}(K, XS{key})",
            {"K": INT, "XS": SIZED},
            when=_is_short_cut,
            imports=function,
        )
        for key in ("", ", key=F")
        for order, function in (("", "heapq.nsmallest"), (", reverse=True", "heapq.nlargest"))
    ),
    *(
        Rule("stopped at the first answer", (before,), after, {"XS": SIZED}, when=_can_stop, simplifies=True)
        for before, after in (
            ("any([E for X in XS])", "any(E for X in XS)"),
            ("all([E for X in XS])", "all(E for X in XS)"),
            ("len([Y for X in XS if E]) > 0", "any(E for X in XS)"),
            ("len([Y for X in XS if E]) == 0", "not any(E for X in XS)"),
        )
    ),
    *(
        Rule("stopped at the first answer", before, after, {"XS": LIST | TEXT}, fixed="XS X", simplifies=True)
        for before, after in (
            (("XS.count(X) > 0", "XS.count(X) != 0"), "X in XS"),
            (("XS.count(X) == 0",), "X not in XS"),
        )
    ),
    Rule(
        "split only once",
        ("S.split(T)[0]",),
        "S.partition(T)[0]",
        {"S": TEXT, "T": TEXT},
        when=_takes_literal,
    ),
    *(
        Rule(
            "looked the key up directly", (f"K {test} D.keys()",), f"K {test} D", {"D": DICT}, simplifies=True
        )
        for test in ("in", "not in")
    ),
    *(
        Rule(
            f"gave `{method}` all its options at once",
            (f"any(S.{method}(X) for X in XS)",),
            f"S.{method}({options})",
            {"S": TEXT, "XS": kinds},
            items={"XS": TEXT},
            fixed="S",
            when=lambda bound, program: not errors(program, bound["S"]),
            simplifies=True,
        )
        for method in ("startswith", "endswith")
        for options, kinds in (("XS", Kinds({"tuple"})), ("tuple(XS)", Kinds({"list", "set", "frozenset"})))
    ),
    Rule(
        "flattened in one pass",
        ("sum(XS, [])",),
        "[item for part in XS for item in part]",
        {"XS": LIST},
        items={"XS": _LISTED},
    ),
    Rule(
        "copied without a loop",
        ("[X for X in XS]",),
        "list(XS)",
        when=lambda b, _: is_path(b["X"]),
        simplifies=True,
    ),
)
