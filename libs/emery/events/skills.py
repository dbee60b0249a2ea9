"""The registry of skills. Memento decides what is live."""

from typing import Literal

from emery.events.envelope import Fact
from emery.events.values import Case, Code, Id, JsonObject, Text, Value


class Origin(Value):
    """Where a version came from."""

    kind: Literal["registered", "candidate", "mutation"]
    id: Id | None = None
    agent_id: Id | None = None
    task: Text | None = None
    gap_score: float | None = None
    proven: bool = False


class SkillVersionAdded(Fact):
    """A version is immutable. It serves no call until it is made live or rolled out."""

    event_type = "skill_version_added"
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


class SkillMadeLive(Fact):
    event_type = "skill_made_live"
    skill_id: Id
    name: Id
    version: str
    previous_version: str | None
    rollback: bool = False
