"""What a proposer may be told about its try."""

from emery.events.evidence import Counterexample, Evidence
from emery.proof.values import brief

MAX_FAILURES = 3


def feedback(evidence: Evidence) -> str:
    """Never reveals a withheld case: not its input, its expected value, or what the code made of it."""
    failures: list[Counterexample] = [case for case in evidence.cases if not case.passed]
    has_expected = bool(failures) or evidence.step in ("comparison", "measurement")
    if not failures and evidence.counterexample:
        failures = [evidence.counterexample]
    told = [failure for failure in failures if not failure.withheld and evidence.step != "withheld"]
    lines = [_describe(failure, has_expected) for failure in told[:MAX_FAILURES]]
    return "\n".join([evidence.reason, *lines])


def _describe(failure: Counterexample, has_expected: bool) -> str:
    if failure.telling and (failure.is_typed or failure.expected == failure.actual):
        told = failure.telling
        return f"For `{told.call}` the parent {told.before}, but the code {told.after}"
    got = f"failed with {failure.error[-400:]}" if failure.error else f"returned {brief(failure.actual)}"
    wanted = f" it should return {brief(failure.expected)}, but" if has_expected else ""
    return f"For the input {brief(failure.input)}{wanted} it {got}"
