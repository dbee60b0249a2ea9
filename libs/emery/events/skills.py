"""The registry of skills. Memento decides what is live."""

import json
from typing import Literal

from emery.events.envelope import Fact
from emery.events.evidence import Accepted
from emery.events.values import Case, Code, Goal, Id, JsonObject, Text, Value


class Origin(Value):
    """Where a version came from."""

    kind: Literal["registered", "candidate", "mutation"]
    id: Id | None = None
    agent_id: Id | None = None
    task: Text | None = None
    gap_score: float | None = None
    proven: bool = False
    goal: Goal | None = None
    speedup: float | None = None
    """Over its parent, as measured."""


class Repository(Value):
    """Where a skill's module is. A version's code takes the place of that file."""

    client_id: Id
    commit: str
    path: str
    digest: str
    """Of the commit's files."""
    requirements: list[Text]


class SkillVersionAdded(Fact):
    """A version is immutable. It serves no call until it is made live or rolled out."""

    event_type = "skill_version_added"
    schema_version = 2  # A reader of 1 would run a repository's module by itself.
    skill_id: Id
    name: Id
    version: str
    parent_version: str | None = None
    variant_id: Id
    description: Text
    code: Code
    entry_point: Id
    cases: list[Case]
    workload: list[JsonObject]
    input_schema: JsonObject | None = None
    origin: Origin
    repository: Repository | None = None


class SkillMadeLive(Fact):
    event_type = "skill_made_live"
    skill_id: Id
    name: Id
    version: str
    previous_version: str | None
    rollback: bool = False


class CasesAdded(Fact):
    """They hold for every later proof of the skill, in all versions."""

    event_type = "cases_added"
    skill_id: Id
    name: Id
    cases: list[Case]

    def joining(self, earlier: list[Case]) -> list[Case]:
        return joined_cases(earlier, self.cases)


def joined_cases(earlier: list[Case], later: list[Case]) -> list[Case]:
    """A later case takes the place of one with the same input."""
    by_input = {json.dumps(each.input, sort_keys=True): each for each in (*earlier, *later)} if later else {}
    return list(by_input.values()) or earlier


class DifferenceAccepted(Fact, Accepted):
    """It holds for every later proof of the skill, in all versions."""

    event_type = "difference_accepted"
    skill_id: Id
    name: Id

    def joining(self, earlier: list[Accepted]) -> list[Accepted]:
        """It takes the place of one with the same condition."""
        return [*(each for each in earlier if each.when != self.when), Accepted(**dict(self))]
