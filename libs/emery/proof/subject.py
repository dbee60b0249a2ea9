"""What a proof knows of the two versions before it compares them: that they load, what they take, what changed."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from random import Random
from typing import Literal

from pydantic import BaseModel, ValidationError

from emery.events.values import Json, JsonObject
from emery.proof.claim import Claim
from emery.proof.forms import arguments_of, as_json, is_well_formed, lifted, tag_of
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.drawn import draw
from emery.proof.inputs.infer import infer, within
from emery.proof.inputs.shape import Shape
from emery.proof.reading.change import Change
from emery.proof.reading.outline import Definition
from emery.proof.reading.selection import everything, select
from emery.proof.settings import ProofSettings
from emery.proof.suite import Report, Suite
from emery.proof.values import distinct
from emery.proof.verdicts import Inconclusive
from emery.sandbox.artifact import Artifact, module_at
from emery.sandbox.inside.loader import is_test_file
from emery.sandbox.protocol import Instrument, Run, Sandbox

LOAD_SECONDS = 30


class Hints(BaseModel):
    kind: Literal["function", "method", "property", "constructor"]
    shape: Shape


async def hints_of(sandbox: Sandbox, artifact: Artifact, who: str) -> Hints:
    """Raises `Inconclusive` if it doesn't load."""
    run = Run(**dict(artifact), instrument=Instrument(name="hints"), inputs=[{}], timeout=LOAD_SECONDS)
    result = await sandbox.run(run)
    try:
        return Hints.model_validate(result.calls[0].result)
    except ValidationError:
        raise Inconclusive(f"{who} doesn't load: {result.error or result.calls[0].error}.") from None


@dataclass
class Subject:
    claim: Claim
    hints: Hints
    change: Change
    recorded: Sequence[JsonObject] = ()
    """The calls that the repository's tests make."""
    suite: Suite | None = None
    before: Report = field(default_factory=Report)
    """How those tests went on the parent."""

    @classmethod
    async def of(cls, claim: Claim, sandbox: Sandbox) -> "Subject":
        old, new = claim.parent_artifact, claim.artifact
        loads = [hints_of(sandbox, old, "The parent" if claim.parent else "The code")]
        loads += [hints_of(sandbox, new, "The code")] if new != old else []
        change, *loaded = await asyncio.gather(
            asyncio.to_thread(Change, old, new), *loads, return_exceptions=True
        )
        for each in (*loaded, change):
            if isinstance(each, BaseException):
                raise each
        assert isinstance(change, Change) and isinstance(loaded[0], Hints)
        assert isinstance(loaded[-1], Hints)
        fields, theirs = loaded[0].shape.fields, loaded[-1].shape.fields
        for name in (name for name in fields.keys() & theirs.keys() if not fields[name].is_hinted):
            fields[name] = replace(
                theirs[name], optional=fields[name].optional, defaults=fields[name].defaults
            )
        return cls(claim, loaded[0], change)

    async def record(self, sandbox: Sandbox, settings: ProofSettings) -> None:
        """Runs the tests on the parent. Tests and doctests that came with the change add their calls."""
        old, new = self.change.old, self.change.new
        if not (self.claim.tree and old.entry and new.entry):
            return
        self.suite = Suite(await asyncio.to_thread(select, old.sources, old.entry), sandbox, settings)
        runs = [self.suite.first_run(old.artifact, records=True)]
        if any(map(is_test_file, new.changed_paths)) or _examples_in(new.entry) - _examples_in(old.entry):
            selection = await asyncio.to_thread(select, new.sources, new.entry)
            runs.append(Suite(selection, sandbox, settings).first_run(new.artifact, records=True))
        reports = await asyncio.gather(*runs)
        self.before = reports[0]
        self.recorded = [call for each in reports for call in each.calls if is_well_formed(call)]
        if not (self.recorded or self.claim.cases or self.claim.workload or self.hints.shape.is_callable):
            # It may be called by a base class or from a registry, and so by tests that lead to no mention of it.
            suite = Suite(everything(old.sources), sandbox, settings)
            if (report := await suite.first_run(old.artifact, records=True)).calls:
                self.suite, self.before = suite, report
                self.recorded = [call for call in report.calls if is_well_formed(call)]

    @property
    def order(self) -> list[str]:
        return list(self.hints.shape.head.get("order", []))

    @property
    def module(self) -> str:
        return self.claim.tree.module if self.claim.tree else "skill"

    @cached_property
    def options(self) -> JsonObject:
        """What every run of the `observer` instrument needs."""
        old, new, tree = self.change.old, self.change.new, self.claim.tree
        known = old.variables | new.variables
        shared = sorted(
            each
            for each in known
            if all(each[1].partition(".")[0] in s.sources.outline(each[0]) for s in (old, new))
        )
        modules = {path: module_at(path, tree.roots) if tree else "skill" for path, _ in shared}
        imports = (
            old.late_imports | new.late_imports | ({"asyncio"} if "async " in self.claim.code else set())
        )
        return {
            "order": self.order,
            "state": [f"{modules[path]}:{name}" for path, name in shared],
            "imports": sorted(imports),
            "accepted": [each.when for each in self.claim.accepted],
        }

    def call_of(self, arguments: JsonObject) -> JsonObject:
        """The call that plain JSON stands for. Its `self` holds the constructor's arguments."""
        call = {name: lifted(each) for name, each in arguments.items()}
        if self.hints.kind in ("method", "property"):
            owner = f"{self.module}:{self.claim.entry_point.rpartition('.')[0]}"
            call["self"] = {"$new": {"of": {"$name": owner}, "with": call.get("self", {})}}
        return call

    def examples(self) -> list[JsonObject]:
        """All known calls but the withheld."""
        given = [case.input for case in self.claim.shown] + self.claim.workload
        return [*map(self.call_of, given), *self.recorded]

    async def corpus(self, seeds: Sequence[JsonObject], rng: Random) -> Corpus:
        """Raises `Inconclusive` if no call can be made."""
        types = sorted({name for each in within(self.hints.shape) for name in each.drawn})
        drawn, _ = await draw(types, [])
        clues, name = self.change.clues, self.claim.entry_point.rpartition(".")[2]
        steps = [each for each in self.before.steps if tag_of(each) == "$step" and is_well_formed(each)]
        shape = await asyncio.to_thread(
            infer, self.hints.shape, seeds, clues, self.claim.input_schema, drawn, steps
        )
        if unknown := [name for name, part in shape.fields.items() if not (part.optional or part.is_known)]:
            raise Inconclusive(self.nothing_shows(unknown[0]))
        if name in shape.steps:
            fields = {name: part for name, part in shape.fields.items() if name != "self"}
            shape.steps[name] = replace(shape, fields=fields, steps={})
        corpus = await asyncio.to_thread(Corpus, shape, clues, seeds, rng)
        corpus.takes_keywords = not name.startswith("_")
        return corpus

    def nothing_shows(self, parameter: str) -> str:
        ways = "a test or a type hint" if self.claim.tree else "a case, a type hint or a schema"
        return f"Nothing shows what `{parameter}` may be: add {ways}."


async def plain_inputs(
    claim: Claim, sandbox: Sandbox, settings: ProofSettings, count: int
) -> list[JsonObject]:
    """JSON inputs for the code alone, near the shown cases. A parameter of unknown type gets numbers."""
    subject = await Subject.of(claim.model_copy(update={"parent": None}), sandbox)
    seeds = [subject.call_of(case.input) for case in claim.shown]
    shape = await asyncio.to_thread(
        infer, subject.hints.shape, seeds, subject.change.clues, claim.input_schema
    )
    corpus = Corpus(shape, subject.change.clues, seeds, claim.random(settings.seed))
    calls = await asyncio.to_thread(corpus.batch, count)
    return distinct(
        {name: _argument(name, each) for name, each in arguments_of(call).items()} for call in calls
    )


def _examples_in(definition: Definition) -> set[str]:
    return {line.strip() for line in definition.text.splitlines() if ">>>" in line}


def _argument(name: str, value: Json) -> Json:
    return as_json(value["$new"]["with"] if name == "self" and tag_of(value) == "$new" else value)
