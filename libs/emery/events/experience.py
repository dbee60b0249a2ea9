"""Lessons that aren't code: trajectories become cases, playbooks and profile patches."""

from typing import Annotated, Literal

from pydantic import Field

from emery.events.envelope import Fact
from emery.events.values import Count, Id, Json, Text, Value

Share = Annotated[float, Field(ge=0, le=1)]
ProfileFile = Literal["SOUL.md", "AGENTS.md"]
PromptName = Literal["boundaries", "lesson", "case", "playbook", "pitfall", "maturity", "signals"]


class ToolRequest(Value):
    id: Text = ""
    name: Text
    input: Json = None


class Item(Value):
    """A chat message, a request for tool calls, or one call's result."""

    role: Literal["system", "user", "assistant", "tool"]
    content: Text = ""
    id: Text | None = None
    timestamp: Count | None = None
    """Milliseconds since the epoch."""
    sender_id: Text | None = None
    tool_calls: list[ToolRequest] = []
    tool_call_id: Text | None = None
    is_error: bool = False


class TrajectoryReceived(Fact):
    """A piece of a conversation. It may repeat items of earlier pieces."""

    event_type = "trajectory_received"
    agent_id: Id
    conversation_id: Id
    items: list[Item]
    is_final: bool = False


class TaskDelimited(Fact):
    """The conversation's items from `start` up to `end` are one task."""

    event_type = "task_delimited"
    task_id: Id
    agent_id: Id
    conversation_id: Id
    start: int
    end: int
    user_messages: list[Text]


class ConversationRead(Fact):
    event_type = "conversation_read"
    thread_id: Id
    read_to: int


class CaseExtracted(Fact):
    event_type = "case_extracted"
    case_id: Id
    task_id: Id
    agent_id: Id
    conversation_id: Id
    task_intent: Text
    approach: Text
    key_insight: Text
    quality_score: Share
    outcome: Literal["success", "failure"]


class TaskFoundInstructive(Fact):
    """A model judged that a short task is worth a case."""

    event_type = "task_found_instructive"
    task_id: Id


class TaskPassedOver(Fact):
    event_type = "task_passed_over"
    task_id: Id
    reason: Text


class CaseClustered(Fact):
    event_type = "case_clustered"
    case_id: Id
    cluster_id: Id


class CaseStudied(Fact):
    """Whatever the case has to teach its cluster's playbooks, it has taught."""

    event_type = "case_studied"
    case_id: Id


class PlaybookWritten(Fact):
    """A new playbook, or a new text for one."""

    event_type = "playbook_written"
    playbook_id: Id
    cluster_id: Id | None = None
    agent_id: Id | None = None
    name: Text
    description: Text
    content: Text
    confidence: Share
    source_case_ids: list[Id] = []
    needs_scoring: bool = False


class ConfidenceMoved(Fact):
    event_type = "playbook_confidence_moved"
    playbook_id: Id
    confidence: Share
    case_id: Id | None = None
    """A case that confirmed the playbook, and so became one of its sources."""


class PlaybookScored(Fact):
    event_type = "playbook_scored"
    playbook_id: Id
    maturity_score: Share | None
    is_mature: bool


class PlaybookRetired(Fact):
    event_type = "playbook_retired"
    playbook_id: Id
    reason: Text


class Edit(Value):
    """One line for a section of a profile file. It replaces `old_text` or, without that, is added."""

    file: ProfileFile
    section: Text
    old_text: Text = ""
    new_text: Text


class ProfileEdited(Fact):
    """By a person. A file that is None stays as it is."""

    event_type = "profile_edited"
    agent_id: Id
    soul_md: Text | None = None
    agents_md: Text | None = None


class SignalNoted(Fact):
    """A wish that a user only implied. It waits to recur in another conversation."""

    event_type = "profile_signal_noted"
    agent_id: Id
    conversation_id: Id
    quote: Text
    instruction: Text


class TaskReviewed(Fact):
    """The task's user messages were searched for signals."""

    event_type = "task_reviewed"
    task_id: Id


class PatchProposed(Fact):
    event_type = "patch_proposed"
    patch_id: Id
    agent_id: Id
    edit: Edit
    quotes: list[Text]
    conversation_ids: list[Id]
    is_conflict: bool
    is_explicit: bool
    new_file: Text


class PatchDecided(Fact):
    event_type = "patch_decided"
    patch_id: Id
    status: Literal["applied", "rejected", "undone"]
    reason: Text
    file_text: Text | None = None
    """The whole file from now on, if it changes."""


class PromptReplaced(Fact):
    event_type = "prompt_replaced"
    name: PromptName
    text: Text | None
    """None brings back the default."""
