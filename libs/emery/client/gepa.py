"""An adapter for the `gepa` package, whose candidates run as Emery's steps. It needs `emery[programs]`."""

import hashlib
import json
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from gepa.core.adapter import EvaluationBatch

from emery.client.clients import Emery
from emery.events.programs import Candidate, PipelineOutput, PredictorCall, Step, Target
from emery.events.values import Json, JsonObject, Value
from emery.rpc.programs import StepResult, instructions_in

MAX_STEPS_AT_ONCE = 8
MAX_EXAMPLES_A_STEP = 200

Metric = Callable[[JsonObject, Json], Any]
"""From an example and the program's output to a score, `(score, feedback)` or `{"score", "feedback"}`."""


class StepError(Exception):
    """A step couldn't run the program, so there is nothing to score."""


class Mark(Value):
    score: float
    feedback: str | None = None

    @classmethod
    def of(cls, given: Any) -> "Mark":
        if isinstance(given, tuple | list):
            given = dict(zip(("score", "feedback"), given, strict=True))
        return cls.model_validate(given if isinstance(given, Mapping) else {"score": given})


class Attempt(Value):
    """One candidate on one example: what GEPA calls a trajectory."""

    example: JsonObject
    output: Json
    calls: list[PredictorCall]
    mark: Mark


Evaluation = EvaluationBatch[Attempt, Json]


class ProgramAdapter(ABC):
    """A candidate runs on an example once. Its steps are named by their content, so a repeat costs nothing."""

    propose_new_texts: Any = None  # GEPA wants the attribute, and with None uses its own proposer.

    def __init__(self, target: Target, name: str) -> None:
        self._target = {field: getattr(target, field) for field in Target.model_fields}
        self._name = name
        self._attempts: dict[str, Attempt] = {}

    @abstractmethod
    def execute(self, step: Step) -> StepResult: ...

    @abstractmethod
    def mark(self, answered: list[tuple[JsonObject, Json]]) -> list[Mark]:
        """A mark for each example and output."""

    def seed_candidate(self) -> Candidate:
        return instructions_in(self.save({}).program_json or {})

    def save(self, candidate: Candidate) -> StepResult:
        """Commits the candidate to a branch. The result's `program_json` loads in plain DSPy."""
        return self._step(candidate, [])

    def evaluate(
        self, batch: list[JsonObject], candidate: Candidate, capture_traces: bool = False
    ) -> Evaluation:
        keys = [_digest(candidate, example) for example in batch]
        new = list(
            {key: each for key, each in zip(keys, batch, strict=True) if key not in self._attempts}.values()
        )
        for start in range(0, len(new), MAX_EXAMPLES_A_STEP):
            for attempt in self._attempt(candidate, new[start : start + MAX_EXAMPLES_A_STEP]):
                self._attempts[_digest(candidate, attempt.example)] = attempt
        attempts = [self._attempts[key] for key in keys]
        return EvaluationBatch(
            outputs=[each.output for each in attempts],
            scores=[each.mark.score for each in attempts],
            trajectories=attempts if capture_traces else None,
        )

    def batch_evaluate(self, items: list[tuple[Candidate, list[JsonObject]]]) -> list[Evaluation]:
        with ThreadPoolExecutor(MAX_STEPS_AT_ONCE) as pool:
            return list(pool.map(lambda item: self.evaluate(item[1], item[0], capture_traces=True), items))

    def make_reflective_dataset(
        self, candidate: Candidate, eval_batch: Evaluation, components_to_update: list[str]
    ) -> Mapping[str, Sequence[JsonObject]]:
        attempts = eval_batch.trajectories or []
        return {
            component: [record for attempt in attempts for record in self._records(attempt, component)]
            for component in components_to_update
        }

    def _records(self, attempt: Attempt, component: str) -> list[JsonObject]:
        """The component's own calls. If it never answered, the whole program's input and output stand in."""
        seen = [(call.inputs, call.outputs) for call in attempt.calls if call.component == component]
        feedback = attempt.mark.feedback or f"The program's answer scored {attempt.mark.score:g}."
        return [
            {"Inputs": inputs, "Generated Outputs": outputs, "Feedback": feedback}
            for inputs, outputs in seen or [(attempt.example, attempt.output)]
        ]

    def _attempt(self, candidate: Candidate, examples: list[JsonObject]) -> list[Attempt]:
        result = self._step(candidate, examples)
        pairs: list[tuple[JsonObject, PipelineOutput]] = list(
            zip(examples, result.pipeline_outputs, strict=True)
        )
        marks = iter(self.mark([(example, each.output) for example, each in pairs if not each.error]))
        return [
            Attempt(
                example=example,
                output=each.output,
                calls=trace.calls,
                mark=Mark(score=0, feedback=f"The program failed: {each.error}")
                if each.error
                else next(marks),
            )
            for (example, each), trace in zip(pairs, result.traces or [], strict=True)
        ]

    def _step(self, candidate: Candidate, examples: list[JsonObject]) -> StepResult:
        program_id = f"{self._name}-{_digest(candidate, examples)}"
        fields = {"candidate": candidate, "test_examples": examples, "capture_traces": True}
        result = self.execute(Step(**self._target, **fields, program_id=program_id))
        if not result.scorable:
            raise StepError(result.error)
        return result


class EmeryAdapter(ProgramAdapter):
    """For `gepa.optimize(adapter=...)`. The program runs in Emery's sandbox, and the metric in this process."""

    def __init__(self, emery: Emery, metric: Metric, *, workers: int = 4, **target: Any) -> None:
        """`target` is a step's `client_id`, `entry_point` and `program_json_path`, and optionally its
        `parent_program_id`, `input_keys` and `timeout`.
        """
        super().__init__(Target(workers=workers, **target), f"gepa-{uuid.uuid4().hex[:8]}")
        self._emery = emery
        self._metric = metric

    def execute(self, step: Step) -> StepResult:
        return self._emery.execute_step(**dict(step))

    def mark(self, answered: list[tuple[JsonObject, Json]]) -> list[Mark]:
        return [Mark.of(self._metric(example, output)) for example, output in answered]


def _digest(*values: Json) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]
