"""Which proposers there are, and how one is asked."""

import logging
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

from emery.events.values import MAX_CODE_BYTES, storable
from emery.llm.reply import encodable
from emery.proposers.model import ModelProposer
from emery.proposers.protocol import Proposal, Proposer, Task
from emery.proposers.search import SearchProposer
from emery.rpc.errors import Unavailable
from emery.sandbox.artifact import Artifact
from emery.sandbox.protocol import Sandbox, Within

if TYPE_CHECKING:
    from emery.llm.model import Model

ENTRY_POINT_GROUP = "emery.proposers"

log = logging.getLogger(__name__)


def load_proposers(model: "Model | None") -> list[Proposer]:
    """Cheapest first: `search`, the installed plug-ins by name, then `model` if there is one."""
    return [SearchProposer(), *_plug_ins(), *([ModelProposer(model)] if model else [])]


async def put_forward(proposer: Proposer, task: Task, sandbox: Sandbox) -> Proposal:
    """One try. Only an outage raises: an objection or a crash is a proposal with no code."""
    usage = None
    if task.tree:
        sandbox = Within(
            sandbox, Artifact(code=task.parent or "", entry_point=task.entry_point, tree=task.tree)
        )
    try:
        task = await proposer.analyse(task, sandbox)
        proposal = await proposer.propose(task, sandbox)
        usage, code = proposal.usage, proposal.code
        if code is None:
            return proposal
        objection = _unstorable(code) or await proposer.validate(task, code, sandbox)
    except Unavailable:
        raise
    except Exception as error:
        log.exception("The %s proposer crashed", proposer.name)
        objection = f"The {proposer.name} proposer crashed: {type(error).__name__}: {str(error)[:300]}"
    return Proposal(reason=storable(encodable(objection)), usage=usage) if objection else proposal


def _unstorable(code: str) -> str | None:
    if "\0" in code or encodable(code) != code:
        return "The code holds a NUL character or a lone surrogate."
    return "The code is over the limit of 256 KiB." if len(code.encode()) > MAX_CODE_BYTES else None


def _plug_ins() -> list[Proposer]:
    proposers = []
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            proposers.append(entry.load()())
        except Exception:
            log.exception("The proposer plug-in %s didn't load, and is left out", entry.name)
    return proposers
