"""What a change to a version is judged by: its cases, the counterexamples found since, and its workload."""

from pydantic_core import to_json

from emery.events.evidence import Accepted, Counterexample, Evidence
from emery.events.skills import CasesAdded, Repository, SkillVersionAdded
from emery.events.values import Case, Goal, JsonObject, Value
from emery.proof.cases import split_cases, split_for_repair
from emery.proof.settings import ProofSettings
from emery.proof.values import distinct, key
from emery.sandbox.artifact import Artifact, Tree
from emery.sandbox.protocol import Sandbox, Within

KEEPS_BEHAVIOUR: tuple[Goal, ...] = ("speed", "refactor", "tokens")
MAX_COUNTEREXAMPLES = 100
MAX_WORKLOAD = 1000
MAX_BYTES = 6_000_000
"""All of it goes into the next version, which must fit in one event."""


class Source(Value):
    skill_id: str
    version: str
    name: str
    variant_id: str
    code: str
    entry_point: str
    repository: Repository | None


class Version(Source):
    description: str
    cases: list[Case]
    counterexamples: list[Counterexample]
    """Their expected values are only what this version returns, which may be a bug."""
    workload: list[JsonObject]
    input_schema: JsonObject | None


class Parent(Version):
    """A version with what it takes to run it and to judge a change to it."""

    tree: Tree | None = None
    accepted: list[Accepted] = []

    @property
    def artifact(self) -> Artifact:
        return Artifact(**dict(self))


def inherit(added: SkillVersionAdded, parent: Version | None) -> Version:
    """The registry lists counterexamples among the cases. Here they stay apart, and withheld ones stay so."""
    carried = {key(case.input) for case in added.cases}
    found = [each for each in (parent.counterexamples if parent else []) if key(each.input) in carried]
    learned = {key(each.input) for each in found}
    cases = [case for case in added.cases if key(case.input) not in learned]
    return Version(**dict(added) | {"cases": cases, "counterexamples": found})


async def cases_for(
    version: Parent, goal: Goal, settings: ProofSettings, sandbox: Sandbox
) -> tuple[list[Case], list[Case]]:
    """The shown and the withheld. A goal that changes behaviour isn't held to the version's own answers."""
    if goal == "repair":
        sandbox = Within(sandbox, version.artifact)
        return await split_for_repair(sandbox, version.code, version.entry_point, version.cases, settings)
    shown, withheld = split_cases(version.cases, settings)
    for found in version.counterexamples if goal in KEEPS_BEHAVIOUR else []:
        (withheld if found.withheld else shown).append(Case(**dict(found)))
    return shown, withheld


def cases_to_carry(version: Version, goal: Goal) -> list[Case]:
    found = version.counterexamples if goal in KEEPS_BEHAVIOUR else []
    return version.cases + [Case(**dict(each)) for each in found]


def with_counterexample(version: Version, goal: Goal, evidence: Evidence) -> Version:
    found = evidence.counterexample
    if found is None or found.is_typed or evidence.step != "comparison" or goal not in KEEPS_BEHAVIOUR:
        return version
    if key(found.input) in {key(case.input) for case in cases_to_carry(version, goal)}:
        return version
    return _if_it_fits(version, counterexamples=[*version.counterexamples, found][:MAX_COUNTEREXAMPLES])


def with_cases(version: Version, added: CasesAdded) -> Version:
    """A person's expected value outranks what the version returned."""
    inputs = {key(case.input) for case in added.cases}
    found = [each for each in version.counterexamples if key(each.input) not in inputs]
    return version.model_copy(update={"cases": added.joining(version.cases), "counterexamples": found})


def with_inputs(version: Version, inputs: list[JsonObject]) -> Version:
    return _if_it_fits(version, workload=distinct([*version.workload, *inputs])[-MAX_WORKLOAD:])


def _if_it_fits(version: Version, **changes: object) -> Version:
    grown = version.model_copy(update=changes)
    return grown if len(to_json(grown)) <= MAX_BYTES else version
