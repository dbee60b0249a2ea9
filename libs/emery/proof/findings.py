"""What a proof has found so far. It becomes the evidence, however the proof ends."""

from dataclasses import dataclass, field

from emery.events.evidence import (
    CaseResult,
    Counterexample,
    Evidence,
    Line,
    Speedup,
    Step,
    TestRun,
    TokenSaving,
    Verdict,
)
from emery.events.values import storable
from emery.proof.verdicts import recordable

RECORDED_CASES = 40
RECORDED_DIFFERENCES = 5
RECORDED_BYTES = 1024
RECORDED_LINES = 100


@dataclass
class Findings:
    step: Step = "screen"
    cases: list[CaseResult] = field(default_factory=list)
    differences: list[Counterexample] = field(default_factory=list)
    compared_inputs: int = 0
    coverage: float | None = None
    speedup: Speedup | None = None
    token_saving: TokenSaving | None = None
    score: float | None = None
    parent_score: float | None = None
    unreached: list[Line] = field(default_factory=list)
    tests: TestRun | None = None
    notes: list[str] = field(default_factory=list)

    def evidence(
        self, verdict: Verdict, reason: str, counterexample: Counterexample | None = None
    ) -> Evidence:
        withheld = sum(case.withheld for case in self.cases)
        failures_first = sorted(self.cases, key=lambda case: case.passed)
        return Evidence(
            verdict=verdict,
            reason=storable(reason),
            step=self.step,
            counterexample=counterexample,
            cases=recordable(failures_first, RECORDED_CASES, RECORDED_BYTES),
            differences=recordable(self.differences, RECORDED_DIFFERENCES, RECORDED_BYTES),
            shown_cases=len(self.cases) - withheld,
            withheld_cases=withheld,
            compared_inputs=self.compared_inputs,
            coverage=self.coverage,
            speedup=self.speedup,
            token_saving=self.token_saving,
            score=self.score,
            parent_score=self.parent_score,
            unreached=self.unreached[:RECORDED_LINES] if verdict == "unproven" else [],
            tests=self.tests,
            notes=[storable(each) for each in self.notes],
        )
