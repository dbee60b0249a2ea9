from datetime import datetime
from typing import Annotated, ClassVar, Literal

from pydantic import Field, StrictBool, StringConstraints

from emery.events.experience import Edit, PromptName
from emery.events.values import Count, Id, Text, Value
from emery.rpc.operation import Command, Page, Paged, Query

Kind = Literal["skill", "playbook", "case"]
PlaybookStatus = Literal["active", "retired"]
PatchStatus = Literal["pending", "applied", "rejected", "undone"]
PromptText = Annotated[Text, StringConstraints(min_length=1, max_length=20_000)]


class _ToMemento:
    service: ClassVar[str] = "memento"


class _ToAdvisor:
    service: ClassVar[str] = "advisor"


class TaskCase(Value):
    id: str
    agent_id: str
    conversation_id: str
    cluster_id: str | None = None
    task_intent: str
    approach: str
    key_insight: str
    quality_score: float
    outcome: Literal["success", "failure"]
    created_at: datetime


class ListCases(_ToMemento, Query[Page[TaskCase]], Paged):
    q: Text | None = None
    agent_id: Id | None = None
    cluster_id: Id | None = None


class Playbook(Value):
    id: str
    cluster_id: str | None
    agent_id: str | None
    """Whose case began it. All of the tenant's agents can use it."""
    name: str
    description: str
    content: str
    confidence: float
    maturity_score: float | None = None
    is_mature: bool = False
    source_case_ids: list[str]
    status: PlaybookStatus = "active"
    created_at: datetime
    updated_at: datetime


class ListPlaybooks(_ToMemento, Query[Page[Playbook]], Paged):
    q: Text | None = None
    agent_id: Id | None = None
    status: PlaybookStatus = "active"


class GetPlaybook(_ToMemento, Query[Playbook]):
    id: Id


class WritePlaybook(_ToMemento, Command[Playbook]):
    name: Text
    description: Text
    content: Text


class ReportOutcome(_ToMemento, Command[Playbook]):
    id: Id
    success: StrictBool


class RetirePlaybook(_ToMemento, Command[Playbook]):
    id: Id


class Hit(Value):
    kind: Kind
    id: str
    name: str
    text: str
    """Ready for a prompt."""
    score: float
    tokens: int


class Retrieved(Value):
    items: list[Hit]
    tokens: int


class Retrieve(_ToMemento, Query[Retrieved]):
    task: Annotated[Text, StringConstraints(min_length=1)]
    token_budget: Count = 2000
    limit: Annotated[int, Field(ge=1, le=50)] = 10


class Patch(Edit):
    id: str
    agent_id: str
    quotes: list[str]
    conversation_ids: list[str]
    is_conflict: bool
    status: PatchStatus = "pending"
    reason: str | None = None
    old_file: str
    new_file: str
    diff: str
    created_at: datetime


class ListPatches(_ToAdvisor, Query[Page[Patch]], Paged):
    agent_id: Id | None = None
    status: PatchStatus | None = None


class ApprovePatch(_ToAdvisor, Command[Patch]):
    id: Id


class RejectPatch(_ToAdvisor, Command[Patch]):
    id: Id
    reason: Text


class UndoPatch(_ToAdvisor, Command[Patch]):
    id: Id


class Profile(Value):
    agent_id: str
    soul_md: str = ""
    agents_md: str = ""
    revision: int = 0
    patches: list[Patch] = []
    """The latest."""


class GetProfile(_ToAdvisor, Query[Profile]):
    agent_id: Id


class ProfileChange(Value):
    soul_md: Text | None = None
    agents_md: Text | None = None
    revision: Count | None = None
    """If given, the change is refused unless the profile is still at this revision."""


class EditProfile(_ToAdvisor, Command[Profile], ProfileChange):
    agent_id: Id


class Prompt(Value):
    name: PromptName
    text: str
    is_default: bool


class ListPrompts(_ToAdvisor, Query[Page[Prompt]]):
    pass


class ReplacePrompt(_ToAdvisor, Command[Prompt]):
    name: PromptName
    text: PromptText | None
