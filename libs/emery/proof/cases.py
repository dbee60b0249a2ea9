"""Steps 2 and 3: the function is called in the sandbox, and its results are judged out here."""

import hashlib
from collections import Counter
from collections.abc import Sequence

from emery.events.evidence import CaseResult
from emery.events.values import Case, Json
from emery.proof.calls import NOT_CALLED, call_each
from emery.proof.settings import DEFAULTS, ProofSettings
from emery.proof.values import is_number, key, numbers_match
from emery.sandbox.protocol import Sandbox


def matches(
    expected: Json, actual: Json, tolerance: float = DEFAULTS.float_tolerance, noise: float = 0
) -> bool:
    """Floats match within a relative tolerance, `true` is not `1`, and NaN and infinity match nothing.

    `noise` is an absolute tolerance on top.
    """
    if is_number(expected) and is_number(actual):
        return numbers_match(expected, actual, tolerance, noise)
    if isinstance(expected, list | tuple) and isinstance(actual, list | tuple):
        return len(expected) == len(actual) and all(
            matches(e, a, tolerance, noise) for e, a in zip(expected, actual, strict=True)
        )
    if isinstance(expected, dict) and isinstance(actual, dict):
        return expected.keys() == actual.keys() and all(
            matches(expected[name], actual[name], tolerance, noise) for name in expected
        )
    return type(expected) is type(actual) and bool(expected == actual)


def split_cases(cases: Sequence[Case], settings: ProofSettings = DEFAULTS) -> tuple[list[Case], list[Case]]:
    """The shown and the withheld cases, whatever order they came in. Of two with one input, the later counts.

    Cases are withheld from the commonest kinds, so a proposer still sees each kind where that is possible.
    """
    unique = {key(case.input): case for case in cases}
    count = max(1, len(unique) // settings.withhold_one_in) if len(unique) >= settings.withhold_from else 0
    seen: Counter[str] = Counter()
    repeats = {}
    for name in sorted(unique, key=lambda name: hashlib.sha256(name.encode()).digest()):
        kinds = _outline(unique[name].expected), _outline(list(unique[name].input.values()), depth=2)
        both = "|".join(kinds)
        repeats[name] = (seen[both], seen[kinds[0]])
        seen.update([both, kinds[0]])
    withheld = set(sorted(repeats, key=repeats.__getitem__, reverse=True)[:count])
    return (
        [case for name, case in unique.items() if name not in withheld],
        [case for name, case in unique.items() if name in withheld],
    )


async def split_for_repair(
    sandbox: Sandbox, parent: str, entry_point: str, cases: Sequence[Case], settings: ProofSettings = DEFAULTS
) -> tuple[list[Case], list[Case]]:
    """A case that the parent fails is shown, to point at the fault. A second is withheld, to test the fix."""
    shown, withheld = split_cases(cases, settings)
    if not withheld:
        return shown, withheld
    results = await check_cases(sandbox, parent, entry_point, sorted(shown + withheld, key=_name), settings)
    failing = {key(each.input) for each in results if not each.passed and each.error != NOT_CALLED.error}

    for side, other, needed in ((shown, withheld, 1), (withheld, shown, 2)):
        if len(failing) >= needed and failing.isdisjoint(map(_name, side)):
            given = min(side, key=_name)
            taken = min((case for case in other if _name(case) in failing), key=_name)
            side[:] = [taken if case is given else case for case in side]
            other[:] = [given if case is taken else case for case in other]
    return shown, withheld


def _name(case: Case) -> str:
    return key(case.input)


def _outline(value: Json, depth: int = 1) -> str:
    """What kind of value it is: its sign, its punctuation, whether it is empty."""
    if is_number(value):
        return "-" if value < 0 else "+" if value else "0"
    if isinstance(value, str):
        marks = {
            "9" if c.isdigit() else "A" if c.isupper() else "a" if c.isalpha() else c for c in set(value)
        }
        return repr("".join(sorted(marks)))
    if isinstance(value, list | dict):
        children = value.values() if isinstance(value, dict) else value
        return str(sorted({_outline(child, depth - 1) for child in children}) if depth else bool(value))
    return str(value)


async def check_cases(
    sandbox: Sandbox, code: str, entry_point: str, cases: Sequence[Case], settings: ProofSettings = DEFAULTS
) -> list[CaseResult]:
    calls = await call_each(sandbox, code, entry_point, [case.input for case in cases], settings)
    return [
        CaseResult(
            input=case.input,
            expected=case.expected,
            actual=call.result,
            error=call.error,
            passed=call.status == "returned"
            and matches(case.expected, call.result, settings.float_tolerance),
        )
        for case, call in zip(cases, calls, strict=True)
    ]
