"""What agents report."""

from typing import Annotated, Literal, TypeVar

from pydantic import AliasChoices, AliasPath, BeforeValidator, Field, StrictBool, model_validator
from pydantic_core import PydanticUseDefault

from emery.events.envelope import Fact
from emery.events.values import Case, Count, Id, Json, JsonObject, Seconds, Sent, Text, Value

Outcome = Literal["success", "failure", "partial"]
T = TypeVar("T")


def _default_for_null(value: Json) -> Json:
    if value is None:
        raise PydanticUseDefault
    return value


Omissible = Annotated[T, BeforeValidator(_default_for_null)]
"""Does for one field what `Sent` does for a model, which would slow the reading of these frequent events."""


class ToolCall(Value):
    """In Anthropic's or OpenAI's form, or just the tool's name."""

    name: Text = Field(
        "", validation_alias=AliasChoices("name", "tool_name", "tool", AliasPath("function", "name"))
    )
    input: Json = Field(
        None, validation_alias=AliasChoices("input", "arguments", "args", AliasPath("function", "arguments"))
    )
    output: Json = Field(None, validation_alias=AliasChoices("output", "result"))
    error: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, call: Json) -> Json:
        if type(call) is dict and None in call.values():
            return {name: value for name, value in call.items() if value is not None}
        return {"name": call} if type(call) is str else call


class Segment(Sent):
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
    metadata: Omissible[JsonObject] = Field(default_factory=dict)
    examples: Omissible[list[Case]] = Field(default_factory=list)
    tool_calls: Omissible[list[ToolCall]] = Field(default_factory=list)
    segments: Omissible[list[Segment]] = Field(default_factory=list)
    reflection: Text | None = None


class SkillExecuted(Fact):
    event_type = "skill_executed"
    execution_id: Id
    agent_id: Id
    skill_id: Id | None = None
    skill_name: Id | None = None
    skill_version: Id | None = None
    """The version that ran. Without it, the live one is assumed."""
    execution_seconds: Omissible[Seconds] = 0
    token_usage: Omissible[Count] = 0
    success: StrictBool
    output: Json = None
    metadata: Omissible[JsonObject] = Field(default_factory=dict)
    input: JsonObject | None = None
