"""What a comparison notices short of a difference: notes for the reviewer, and doubts that stop a proof."""

from collections import Counter
from contextlib import suppress

from emery.proof.agreement import Mismatch
from emery.proof.forms import tag_of
from emery.proof.observation import Seen
from emery.sandbox.inside.calls import VARIABLE


class Remarks:
    def __init__(self, kind: str) -> None:
        self._is_constructor = kind == "constructor"
        self._notes: dict[str, None] = {}
        self._doubts: dict[str, None] = {}
        self._reads: tuple[set[str], set[str]] = (set(), set())
        self._skipped: set[str] = set()
        self.containers: set[str] = set()
        self.private_state_differs = self.was_accepted = False

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    @property
    def doubts(self) -> list[str]:
        new = sorted(self._reads[1] - self._reads[0])
        unanswered = [
            f"It reads {each}, which the parent doesn't, so what it finds there is unknown." for each in new
        ]
        return [*self._doubts, *unanswered]

    @property
    def has_reads(self) -> bool:
        return bool(self._reads[0])

    def variables(self, words: set[str]) -> set[str]:
        """Those that the parent reads, unless the code names one among its `words` and may have read it earlier."""
        read = {each.removeprefix(VARIABLE): each for each in self._reads[0] if each.startswith(VARIABLE)}
        return {
            name
            for name, each in read.items()
            if name.isidentifier() and not (each in self._skipped and name in words)
        }

    def note(self, text: str) -> None:
        self._notes[text] = None

    def doubt(self, text: str) -> None:
        self._doubts[text] = None

    def heed(self, old: Seen, new: Seen) -> bool:
        """Whether the two can be compared at all."""
        if refused := old.refused or new.refused:
            if not self._doubts:
                self.doubt(
                    f"{'The parent' if old.refused else 'It'} needs what a proof doesn't give it: {refused}."
                )
            return False
        for name in old.opaque:
            self.doubt(f"The result holds a `{name}`, which can't be looked into.")
        if old.uses_chance:
            self.note("Both versions met the same clock and the same random numbers.")
        if new.ended and abs(old.waited - new.waited) > 0.01:
            self.note("It sleeps for another length of time than the parent.")
        self._reads[0].update(old.reads)
        self._reads[1].update(new.reads)
        if new.ended and old.reads:
            self._skipped.update(set(old.reads) - set(new.reads))
            for each in Counter(old.reads) - Counter(new.reads) if len(self._notes) < 10 else ():
                self.note(f"It reads {each} less often than the parent.")
        return True

    def visible(self, mismatches: list[Mismatch], new: Seen) -> list[Mismatch]:
        for each in mismatches:
            if each.weight == "message":
                self.note("On some inputs an exception that Python or a library raises has another message.")
            elif each.weight == "private" and self._is_in_the_receiver(each):
                self.private_state_differs = True
                self.containers |= _containers_of_self(new)
            elif each.weight == "private" and each.place[0] not in ("state", "callbacks"):
                self.doubt(
                    "An object that the caller keeps has other private attributes, and later calls may tell."
                )
        return [each for each in mismatches if each.weight == "visible"]

    def _is_in_the_receiver(self, mismatch: Mismatch) -> bool:
        return mismatch.place[:2] == ("arguments", "self") or (
            self._is_constructor and mismatch.place[0] == "result"
        )

    def note_unsteady(self, mismatch: Mismatch) -> None:
        what = "The order in its" if mismatch.is_reordering else "Some of its"
        self.note(
            f"The parent disagrees with itself from run to run. {what} {mismatch.place[0]} isn't compared."
        )


def _containers_of_self(seen: Seen) -> set[str]:
    with suppress(TypeError, KeyError, AttributeError):
        public = (seen.parts or {})["arguments"]["self"]["$object"]["attributes"]
        mutable = (None, "$set", "$pairs", "$same", "$again")
        return {
            name for name, each in public.items() if type(each) in (list, dict) and tag_of(each) in mutable
        }
    return set()
