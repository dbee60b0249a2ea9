"""What a proposer is given and what it returns. Withheld cases have no place here."""

from abc import abstractmethod
from typing import Protocol

from emery.events.values import Case, Goal, JsonObject, TokenUsage, Value
from emery.sandbox.artifact import Tree
from emery.sandbox.protocol import Sandbox

SEARCH = "search"
"""The name of the proposer that needs no model, and so costs no tokens."""


class Attempt(Value):
    """An earlier try, and why it wasn't enough."""

    proposer: str
    code: str | None
    feedback: str


class LiveSkill(Value):
    name: str
    description: str
    code: str
    entry_point: str


class Task(Value):
    goal: Goal
    entry_point: str
    description: str = ""
    """What the function is for, or the change that the caller asks for."""
    parent: str | None = None
    mates: list[str] = []
    """Other good versions to combine with the parent."""
    shown: list[Case] = []
    workload: list[JsonObject] = []
    evaluator: str | None = None
    notes: str = ""
    """What analysis found, such as the errors seen or a profile of the parent."""
    attempts: list[Attempt] = []
    skills: list[LiveSkill] = []
    tree: Tree | None = None
    """The repository, in which `parent` is the module at its `path`. The sandbox runs the entry point there."""
    calls: list[JsonObject] = []
    """Those that the repository's tests make, as typed values."""


class Proposal(Value):
    code: str | None = None
    reason: str
    """What was changed or, with no code, why nothing came of the try."""
    usage: TokenUsage | None = None


class Proposer(Protocol):
    """A learning engine. An outage raises `Unavailable`; any other failure is a proposal with no code."""

    name: str

    async def analyse(self, task: Task, sandbox: Sandbox) -> Task:
        """Adds what `propose` should know."""
        return task

    @abstractmethod
    async def propose(self, task: Task, sandbox: Sandbox) -> Proposal: ...

    async def validate(self, task: Task, code: str, sandbox: Sandbox) -> str | None:
        """The engine's own objection to its code. It can only add to the proof's."""
        return None
