"""Decides whether two unmodified programs differ on a call. Each runs in a sandbox of its own."""

import asyncio
from collections.abc import Sequence

from emery.events.values import JsonObject
from emery.proof.agreement import Comparer, Mismatch, Path
from emery.proof.differences import Difference
from emery.proof.forms import exact
from emery.proof.observation import Seen, observe
from emery.proof.remarks import Remarks
from emery.proof.settings import ProofSettings
from emery.proof.subject import Subject
from emery.proof.verdicts import Inconclusive
from emery.sandbox.artifact import Artifact
from emery.sandbox.protocol import Sandbox

SLOWDOWN = 20
"""A candidate may take this many times as long as the parent before it is thought to hang."""
QUICK_SECONDS = 0.25
WHOLE = 1_000_000
"""Bytes of an observation that a confirmation looks at."""
HASH_SEEDS = (0, 1, 2, 3)
TOO_SLOW = "It is too slow to be compared with its parent."


class Referee:
    def __init__(self, subject: Subject, sandbox: Sandbox, settings: ProofSettings) -> None:
        self.subject, self.sandbox, self.settings = subject, sandbox, settings
        self.old, self.new = subject.claim.parent_artifact, subject.claim.artifact
        self.options = subject.options
        self.remarks = Remarks(subject.hints.kind)
        self.compared: set[str] = set()
        self.excused: set[str] = set()
        """Calls on which the parent disagrees with itself."""
        self.settled: set[str] = set()
        """Calls on which the parent is known to be wrong."""
        self._unordered: set[Path] = set()
        self._unsteady: set[Path] = set()

    def judge(self, call: JsonObject, old: Seen, new: Seen) -> Difference | None:
        """What seems a difference. Calls that the parent doesn't get through don't count."""
        if not old.ended or new.status in ("missing", "skipped") or not self.remarks.heed(old, new):
            return None
        if (old.digest == new.digest and new.ended) or (self.settled and exact(call) in self.settled):
            return None
        visible = self.remarks.visible(self._mismatches(call, old, new), new)
        if visible and old.accepted:
            self.remarks.was_accepted = True
        return Difference(call, old, new, visible[0]) if visible and not old.accepted else None

    async def replay(
        self, calls: Sequence[JsonObject], seconds: float, hash_seed: int = 0
    ) -> list[Difference]:
        """Makes the calls in turn, in one process a side. The parent should take under `seconds` for each."""
        patience = min(max(QUICK_SECONDS, SLOWDOWN * seconds), self.settings.run_timeout)
        olds, news = await asyncio.gather(
            *(self._observe(side, calls, {"seconds": patience}, hash_seed) for side in (self.old, self.new))
        )
        if any(old.ended and new.status == "skipped" for old, new in zip(olds, news, strict=True)):
            raise Inconclusive(TOO_SLOW)
        pairs = list(zip(calls, olds, news, strict=True))
        self.compared.update(
            exact(call) for call, old, new in pairs if old.ended and new.ended and not old.refused
        )
        return [found for each in pairs if (found := self.judge(*each))]

    async def is_steady(self, calls: Sequence[JsonObject], difference: Difference) -> bool:
        """Whether the parent does the same again, after the same calls."""
        again = await self._observe(self.old, calls, {"seconds": self.settings.call_timeout})
        return again[calls.index(difference.call)].digest == difference.old.digest

    async def confirm(self, suspects: Sequence[Difference], hash_seed: int = 0) -> list[Difference]:
        """Those that show in fresh processes, in a part where the parent agrees with itself."""
        calls = [each.call for each in suspects]
        seconds = min(
            max(QUICK_SECONDS, SLOWDOWN * max((each.old.seconds for each in suspects), default=0)), 30
        )
        options: JsonObject = {"seconds": seconds, "fresh": True, "longest": WHOLE}
        found = await self._differences(calls, options, hash_seed)
        if any(each.old.readings != each.new.readings for each in found):
            # One reads the clock more often, and each reading moves it on.
            found = await self._differences(
                [each.call for each in found], options | {"ticks": False}, hash_seed
            )
        if found and all(each.new.status == "slow" for each in found):
            patience = {"seconds": max(seconds, self.settings.call_timeout)}
            found = await self._differences([found[0].call], options | patience, hash_seed)
        elif found:
            found = [each for each in found if each.new.status != "slow"]
        return await self._without_the_unsteady(found, options, hash_seed) if found else []

    async def _differences(
        self, calls: list[JsonObject], options: JsonObject, hash_seed: int
    ) -> list[Difference]:
        sides = await asyncio.gather(
            *(self._observe(each, calls, options, hash_seed) for each in (self.old, self.new))
        )
        return [found for each in zip(calls, *sides, strict=True) if (found := self.judge(*each))]

    async def _without_the_unsteady(
        self, found: list[Difference], options: JsonObject, seed: int
    ) -> list[Difference]:
        calls = [each.call for each in found]
        has_sets = self.subject.change.clues.uses_sets or 'set":' in exact(calls)
        may_vary = has_sets or any(each.mismatch.is_reordering for each in found)
        seeds = [seed, *(each for each in HASH_SEEDS if may_vary and each != seed)]
        *reruns, others = await asyncio.gather(
            *(self._observe(self.old, calls, options, each) for each in seeds),
            self._observe(self.new, calls if may_vary and found[0].new.ended else [], options, seeds[-1]),
        )
        own = [
            [
                one
                for rerun in reruns
                if rerun[at].ended
                for one in self._mismatches(each.call, each.old, rerun[at])
            ]
            for at, each in enumerate(found)
        ]
        for mismatch in (one for each in own for one in each if one.weight == "visible"):
            (self._unordered if mismatch.is_reordering else self._unsteady).add(mismatch.place)
            self.remarks.note_unsteady(mismatch)
        varies = any(one.digest != each.new.digest for one, each in zip(others, found, strict=False))
        held = (
            self._held(each, [one for one in mine if not one.is_reordering])
            for each, mine in zip(found, own, strict=True)
        )
        return [each._replace(varies=varies) for each in held if each]

    def _held(self, difference: Difference, own: list[Mismatch]) -> Difference | None:
        """`own` is where the parent disagrees with itself on this call."""
        call, old, new = difference[:3]
        visible = [each for each in self._mismatches(call, old, new) if each.weight == "visible"]
        steady = [each for each in visible if not any(_overlap(each.path, one.path) for one in own)]
        if len(steady) < len(visible):
            self.excused.add(exact(call))
        sure = [each for each in steady if not any(_overlap(each.place, place) for place in self._unsteady)]
        if steady and not sure and not difference.out_of_resources:  # A few runs can agree by luck.
            self.remarks.doubt(
                "The parent's result varies from run to run, and on some inputs the code's is none that it gave."
            )
            return None
        return difference._replace(mismatch=(sure or steady)[0]) if steady else None

    def _mismatches(self, call: JsonObject, old: Seen, new: Seen) -> list[Mismatch]:
        if old.digest == new.digest:
            return []
        if (was := old.parts) is None or (now := new.parts) is None:
            return [Mismatch(("result",))]
        return Comparer(call, self.settings.float_tolerance, self._unordered).mismatches(was, now)

    async def _observe(
        self, side: Artifact, calls: Sequence[JsonObject], options: JsonObject, seed: int = 0
    ) -> list[Seen]:
        return await observe(
            self.sandbox, side, calls, self.options | options, self.settings.run_timeout, seed
        )


def _overlap(one: Path, other: Path) -> bool:
    return one[: len(other)] == other[: len(one)]
