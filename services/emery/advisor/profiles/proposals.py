"""Every check that stands between a model's signal and a patch. The default is no change."""

from collections.abc import Sequence
from dataclasses import dataclass

from emery.advisor.profiles.edits import applied, edit_for, repeats
from emery.advisor.profiles.reading import Files, Signal
from emery.advisor.profiles.settings import settings
from emery.advisor.profiles.wishes import echoes, wish_in
from emery.events.experience import PatchProposed, SignalNoted, TaskDelimited
from emery.rpc.errors import Conflict


@dataclass(frozen=True)
class Background:
    files: Files
    hints: Sequence[SignalNoted] = ()
    proposed: Sequence[str] = ()
    """The lines of patches that wait, or that a reviewer rejected or undid."""


def weigh(
    signal: Signal, task: TaskDelimited, known: Background, patch_id: str
) -> PatchProposed | SignalNoted:
    """Raises a refusal with the reason why nothing changes."""
    wish = wish_in(signal, task.user_messages)
    edit, is_conflict = edit_for(wish, signal.old_text, known.files)
    if any(repeats(wish.line, line) for line in known.proposed):
        raise Conflict("This was proposed before.")
    noted = SignalNoted(
        agent_id=task.agent_id, conversation_id=task.conversation_id, quote=wish.quote, instruction=wish.line
    )
    evidence = [noted] if wish.is_explicit else [*echoes(wish, task.conversation_id, known.hints), noted]
    if not wish.is_explicit and len(evidence) < settings().signal_conversations:
        return noted
    return PatchProposed(
        patch_id=patch_id,
        agent_id=task.agent_id,
        edit=edit,
        quotes=[each.quote for each in evidence],
        conversation_ids=[each.conversation_id for each in evidence],
        is_conflict=is_conflict,
        is_explicit=wish.is_explicit,
        new_file=applied(known.files[edit.file], edit),
    )
