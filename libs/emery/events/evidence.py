"""What a proof found. It is stored in the log and shown to reviewers."""

from typing import Literal

from emery.events.values import Json, JsonObject, Text, Value

Verdict = Literal["proven", "refuted", "unproven"]
Step = Literal["screen", "cases", "withheld", "comparison", "tests", "measurement", "score"]


class Telling(Value):
    """A difference in words."""

    part: Text
    """Of the observation, such as `result`, `arguments` or `printed`."""
    call: Text
    """As Python source."""
    before: Text
    after: Text


class Counterexample(Value):
    input: JsonObject
    expected: Json = None
    actual: Json = None
    error: Text | None = None
    """Set when the code gave no result for this input."""
    withheld: bool = False
    """It is a withheld case, or was grown from one: for the reviewer, never for a proposer."""
    telling: Telling | None = None
    """Set when it comes from comparing two versions."""
    is_typed: bool = False
    """Its values are in the typed encoding, and say more than a JSON case could."""


class CaseResult(Counterexample):
    passed: bool


class Line(Value):
    path: Text
    number: int
    text: Text
    in_parent: bool = False
    branch: Literal["true", "false", "part"] | None = None
    """Set if the line ran, but never with this outcome, or never whole."""


class TestRun(Value):
    """Of the repository's tests that pass on the parent."""

    __test__ = False

    passed: int = 0
    failed: dict[Text, Text] = {}
    """The error of each."""
    unfinished: list[Text] = []


class Accepted(Value):
    """A difference that a reviewer allows."""

    when: Text
    """A Python expression in the arguments, such as `not items`."""
    because: Text


class Speedup(Value):
    """The parent's time over the candidate's, with its 95% interval."""

    estimate: float
    low: float
    high: float
    pairs: list[tuple[float, float]] = []
    """Seconds of parent and candidate in each timed pair."""


class TokenSaving(Value):
    """The share of the parent's model tokens that the candidate saves, with its 95% interval."""

    estimate: float
    low: float
    high: float
    pairs: list[tuple[int, int]] = []
    """Tokens of parent and candidate on each input."""


class Evidence(Value):
    verdict: Verdict
    reason: Text
    """Never holds anything of a withheld case."""
    step: Step
    """The step that settled the verdict."""
    counterexample: Counterexample | None = None
    speedup: Speedup | None = None
    token_saving: TokenSaving | None = None
    score: float | None = None
    parent_score: float | None = None
    cases: list[CaseResult] = []
    """Failures first, and only as many as fit in a record."""
    differences: list[Counterexample] = []
    """Where a repair behaves unlike its parent, whose result is `expected`."""
    shown_cases: int = 0
    withheld_cases: int = 0
    compared_inputs: int = 0
    coverage: float | None = None
    """The share of the candidate's branches that the inputs reached."""
    unreached: list[Line] = []
    """Changed lines, and lines that use a changed value, which no input reached."""
    tests: TestRun | None = None
    notes: list[Text] = []
    """What a reviewer should know, though it doesn't change the verdict."""
