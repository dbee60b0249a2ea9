"""Records the differences from its parent that a reviewer allows any change to a skill."""

from emery.events.envelope import Event
from emery.events.skills import DifferenceAccepted
from emery.memento.registry import ENTRIES, describe, entry_named
from emery.proof.syntax import BadModule, parse
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.memento import AcceptDifference, Skill
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

MAX_ACCEPTED = 100

acceptance = Feature()


@acceptance.handle(AcceptDifference)
async def accept_difference(tx: Tx, command: AcceptDifference) -> Skill:
    entry = await entry_named(tx, command.name)
    fact = DifferenceAccepted(skill_id=entry.id, name=entry.name, when=command.when, because=command.because)
    _require_expression(fact.when)
    if len(fact.joining(entry.accepted)) > MAX_ACCEPTED:
        raise Conflict(f"{entry.name} has {MAX_ACCEPTED} accepted differences, which is the limit.")
    await tx.emit(fact)
    reason = f"A change to {entry.name} may differ where `{fact.when}`: {fact.because}"
    await tx.audit(entry.id, "review", "success", reason)
    return await describe(tx, await ENTRIES.get(tx, entry.id))


@acceptance.project(DifferenceAccepted)
async def _keep_accepted(tx: Tx, event: Event[DifferenceAccepted]) -> None:
    entry = await ENTRIES.get(tx, event.data.skill_id)
    await ENTRIES.update(tx, entry.id, accepted=event.data.joining(entry.accepted))


def _require_expression(when: str) -> None:
    """It is compiled as the sandbox will compile it, and runs only there."""
    try:
        parse(when)
        compile(when, "<accepted>", "eval", dont_inherit=True)
    except (BadModule, SyntaxError, RecursionError):
        raise Invalid("when: it must be a Python expression in the arguments, such as `not items`.") from None
