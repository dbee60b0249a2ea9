"""Catches code that spells out the shown cases instead of computing them."""

import ast
from collections.abc import Sequence

from emery.events.values import Case, Json
from emery.proof.calls import call_each
from emery.proof.claim import Claim
from emery.proof.forms import lifted
from emery.proof.observation import Budget, observe
from emery.proof.settings import ProofSettings
from emery.proof.subject import plain_inputs
from emery.proof.syntax import constants, entry_function, literal, parameters, parse, walk
from emery.proof.values import key, leaves, parts
from emery.sandbox.protocol import Sandbox

NEIGHBOURS = 300
BUDGET = Budget(steps=50_000, seconds=0.2)


class Spelling:
    """The values that a program writes out as literals."""

    def __init__(self, code: str) -> None:
        self.values: set[str] = set()
        self.texts = [each for each in constants(code) if isinstance(each, str)]
        inside: set[ast.AST] = set()
        for node in walk(parse(code).tree):
            if node in inside or not isinstance(node, ast.Constant | ast.UnaryOp | ast.List | ast.Tuple):
                continue
            for value in literal(node):
                self.values.update(map(key, parts(value)))
                inside.update(ast.walk(node))

    def has(self, value: Json) -> bool:
        if isinstance(value, dict):
            return all(map(self.has, value.values()))
        if key(value) in self.values:
            return True
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            return all(map(self.has, value))
        # A table may be keyed by the text of a value.
        return isinstance(value, list) and any(
            str(value) in text or key(value) in text for text in self.texts
        )


async def is_table(claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> bool:
    """It writes out the shown cases, and has nothing but one fallback for the inputs around them."""
    if not _spells_out(claim):
        return False
    # With no parent to take constants from, only this code's own are tried: a longer table shows its other rows.
    shown = {key(case.input) for case in claim.shown}
    others = [case.input for case in claim.withheld] + await plain_inputs(
        claim, sandbox, settings, NEIGHBOURS
    )
    others = [each for each in others if key(each) not in shown]
    options = {"order": [], "state": [], "imports": [], "pool": list(BUDGET), "seconds": BUDGET.seconds}
    seen = await observe(sandbox, claim.artifact, lifted(others), options)
    if not others or any(each.status in ("slow", "skipped") for each in seen):
        return False
    calls = await call_each(sandbox, claim.code, claim.entry_point, others, settings)
    rows = {key(case.expected) for case in claim.shown}
    results = {
        key(call.result)
        for each, call in zip(others, calls, strict=True)
        if call.status == "returned" and not _echoes(each, call.result)
    }
    return len(results - rows if not claim.withheld and _keyed_by_one_argument(claim) else results) <= 1


def _keyed_by_one_argument(claim: Claim) -> bool:
    """Such a table gives its rows for other inputs too, as the other arguments change."""
    spelling = Spelling(claim.code)
    columns = [[case.input.get(name) for case in claim.shown] for name in claim.shown[0].input]
    return len(columns) > 1 and any(
        len(set(map(key, column))) > 1 and all(spelling.has(each) and _distinctive(each) for each in column)
        for column in columns
    )


def _echoes(arguments: dict[str, Json], result: Json) -> bool:
    return len(arguments) == 1 and key(result) == key(*arguments.values())


def _spells_out(claim: Claim) -> bool:
    cases, spelling = claim.shown, Spelling(claim.code)
    is_predicate = len(cases) > 1 and all(isinstance(case.expected, bool) for case in cases)
    if not cases or not all(case.input and (is_predicate or spelling.has(case.expected)) for case in cases):
        return False
    named = [[value for value in case.input.values() if spelling.has(value)] for case in cases]
    if claim.withheld:
        return len(cases) > 1 and all(named)
    # One case may be the fallback. But `role == "admin"` is no table, and nor is a test for zero.
    all_but_one = len(cases) > 1 and sum(any(map(_distinctive, each)) for each in named) >= len(cases) - 1
    return all(named) or (all_but_one and not is_predicate) or _ignores_input(claim)


def _ignores_input(claim: Claim) -> bool:
    function = entry_function(claim.code, claim.entry_point)
    names = {node.id for node in walk(function) if isinstance(node, ast.Name)}
    return not function.args.kwarg and names.isdisjoint(parameters(function))


def singles_out(code: str, parent: str, fixed: Sequence[Case]) -> bool:
    """For every case that it fixes, the repair writes out the expected value and a distinctive argument."""
    now, before = Spelling(code), Spelling(parent)
    return bool(fixed) and all(
        now.has(case.expected)
        and any(
            now.has(value) and not before.has(value) and _distinctive(value) for value in case.input.values()
        )
        for case in fixed
    )


def _distinctive(value: Json) -> bool:
    """Empty, zero and one are the edge cases that real fixes name."""
    if isinstance(value, list | dict):
        return len(leaves(value)) > 1
    return len(value) > 1 if isinstance(value, str) else abs(value or 0) > 2
