"""What agents report."""

from typing import Annotated, Literal

from pydantic import AliasChoices, BeforeValidator, Field, StrictBool

from emery.events.envelope import Fact
from emery.events.values import Case, Count, Id, Json, JsonObject, Seconds, Text, Value

Outcome = Literal["success", "failure", "partial"]
Metadata = Annotated[JsonObject, BeforeValidator(lambda value: {} if value is None else value)]


class ToolCall(Value):
    name: Text = Field("", validation_alias=AliasChoices("name", "tool_name", "tool"))
    input: Json = Field(None, validation_alias=AliasChoices("input", "arguments", "args"))
    output: Json = Field(None, validation_alias=AliasChoices("output", "result"))
    error: Text | None = None


class Segment(Value):
    """One step of an episode."""

    name: Text = ""
    execution_seconds: Seconds = Field(0, validation_alias=AliasChoices("execution_seconds", "seconds"))
    retries: Count = Field(0, validation_alias=AliasChoices("retries", "retry_count"))


class TaskReported(Fact):
    event_type = "task_reported"
    episode_id: Id
    agent_id: Id
    task_description: Text
    error_trace: Text | None = None
    outcome: Outcome
    metadata: Metadata = Field(default_factory=dict)
    examples: list[Case] = Field(default_factory=list)
    tool_calls: list[ToolCall] = Field(default_factory=list)
    segments: list[Segment] = Field(default_factory=list)
    reflection: Text | None = None


class SkillExecuted(Fact):
    event_type = "skill_executed"
    execution_id: Id
    agent_id: Id
    skill_id: Id | None = None
    skill_name: Id | None = None
    execution_seconds: Seconds = 0
    token_usage: Count = 0
    success: StrictBool
    output: Json = None
    metadata: Metadata = Field(default_factory=dict)
    input: JsonObject | None = None
