"""Runs both programs with instruments on, to steer the search and to learn which lines the inputs reach."""

import asyncio
from typing import NamedTuple

from emery.events.evidence import Line
from emery.events.values import JsonObject
from emery.proof.differences import Difference
from emery.proof.forms import arguments_of, exact
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.schema import Filter
from emery.proof.observation import Budget, Seen, Site, observe
from emery.proof.reading.change import Side
from emery.proof.referee import Referee

Place = tuple[str, int, bool]
"""A path, a line, and whether it is the parent's."""


class Usable(NamedTuple):
    """A call that the instrumented parent got through."""

    call: JsonObject
    seconds: float
    novel: bool
    suspect: Difference | None
    was_traced: bool


class Trail:
    """Where one version has been."""

    def __init__(self, side: Side, is_parent: bool) -> None:
        self.side, self.is_parent = side, is_parent
        self.sites: tuple[Site, ...] = ()
        self.hits: set[int] = set()
        self.features: set[str] = set()

    @property
    def coverage(self) -> float | None:
        return min(1, len(self.hits) / len(self.sites)) if self.sites else None

    def unreached(self) -> list[Line]:
        """Changed lines and branches that no call reached."""
        entered = {self.sites[at][:2] for at in self.hits if at < len(self.sites)}
        found: dict[tuple[str, int], Line] = {}
        for path, line, kind in (self.sites[at] for at in self._needed(entered) if at not in self.hits):
            text = "".join(self.side.sources.source(path).split("\n")[line - 1 : line]).strip()[:200]
            branch = kind if kind in ("true", "false", "part") and (path, line) in entered else None
            fields = {
                "path": path,
                "number": line,
                "text": text,
                "in_parent": self.is_parent,
                "branch": branch,
            }
            found.setdefault((path, line), Line.model_validate(fields))
        return [found[each] for each in sorted(found)]

    def reached(self) -> set[Place]:
        """The lines that were run in every way."""
        missed = {site[:2] for at, site in enumerate(self.sites) if at not in self.hits}
        return {(*site[:2], self.is_parent) for site in self.sites if site[:2] not in missed}

    def _needed(self, entered: set[tuple[str, int]]) -> list[int]:
        lines = {
            (definition.path, line)
            for definition, statement, is_sure in self.side.needed
            if is_sure
            or any((definition.path, getattr(each, "lineno", 0)) in entered for each in definition.nodes)
            for line in range(statement.first, statement.last + 1)
        }
        return [at for at, site in enumerate(self.sites) if site[:2] in lines]


class Scout:
    def __init__(self, referee: Referee, keep_valid: Filter) -> None:
        self.referee, self.keep_valid = referee, keep_valid
        self.old, self.new = Trail(referee.subject.change.old, True), Trail(referee.subject.change.new, False)
        self.tried = self.usable = 0
        self._returned: set[str] = set()
        self.too_slow: list[JsonObject] = []

    @property
    def reached(self) -> int:
        return len(self.old.hits) + len(self.new.hits)

    @property
    def returned(self) -> int:
        """How many different arguments the parent returned on."""
        return len(self._returned)

    @property
    def is_done(self) -> bool:
        """Every branch has been reached, so instruments have little more to tell."""
        return self.old.coverage == self.new.coverage == 1

    async def explore(
        self, calls: list[JsonObject], budget: Budget, corpus: Corpus | None = None, traces: bool = True
    ) -> list[Usable]:
        """Unless it `traces`, the programs run unmodified, and the calls count as compared."""
        self.tried += len(calls)
        calls = await self.keep_valid(calls)
        roomier = Budget(2 * budget.steps, 2 * budget.seconds)
        olds, news = await asyncio.gather(
            self._run(self.old, calls, budget, traces), self._run(self.new, calls, roomier, traces)
        )
        found = []
        for call, old, new in zip(calls, olds, news, strict=True):
            if old.status == "slow":
                self.too_slow.append(call)
            if old.ended:
                suspect = self.referee.judge(call, old, new)
                counts = new.ended and not old.refused and not new.refused
                novel = [
                    counts and self._note(*each, call, corpus) for each in ((self.old, old), (self.new, new))
                ]
                found.append(Usable(call, old.seconds, any(novel), suspect, traces))
                self.referee.compared.update([exact(call)] if counts and not traces else [])
                self._returned.update([exact(arguments_of(call))] * (old.status == "returned"))
            if corpus and old.uses_chance:
                corpus.uses_chance = True
        self.usable += len(found)
        if corpus and self.referee.remarks.has_reads:
            corpus.variables = self.referee.remarks.variables(self.new.side.words)
        return found

    async def _run(self, trail: Trail, calls: list[JsonObject], budget: Budget, traces: bool) -> list[Seen]:
        referee, side = self.referee, trail.side
        options = referee.options | {"pool": list(budget), "seconds": budget.seconds}
        options |= {"regions": side.regions} if traces else {}
        seen = await observe(referee.sandbox, side.artifact, calls, options, min(60, 15 + 8 * budget.seconds))
        trail.sites = trail.sites or next((each.all_sites for each in seen if each.all_sites), ())
        return seen

    def _note(self, trail: Trail, seen: Seen, call: JsonObject, corpus: Corpus | None) -> bool:
        is_new_branch = not trail.hits.issuperset(seen.sites)
        if not is_new_branch and trail.features.issuperset(seen.features):
            return False
        trail.hits.update(seen.sites)
        trail.features.update(seen.features)
        if corpus:
            corpus.learn(call, seen.operands, is_new_branch)
        return True
