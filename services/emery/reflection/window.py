"""The failures of one agent that are in view."""

from collections import defaultdict
from itertools import islice

from emery.events.patterns import PatternExtended, PatternRaised
from emery.reflection.gaps import Failure, Seen, in_view, judge
from emery.reflection.settings import ReflectionSettings

Changes = dict[str, Seen | None]
"""By episode id. None is a failure that has left the view."""

MEMBERS_KEPT = 20


class Window:
    def __init__(self) -> None:
        self.seen: dict[str, Seen] = {}
        """By episode id, oldest first."""
        self._fingerprints: dict[str, int] = {}
        self._members: dict[str | None, list[str]] = defaultdict(list)

    def admit(
        self, failure: Failure, settings: ReflectionSettings
    ) -> tuple[PatternRaised | PatternExtended | None, Changes]:
        """Judges a failure and takes it in. One that is here already changes nothing."""
        if failure.episode_id in self.seen:
            return None, {}
        bits = _fingerprint(failure.words)
        fact = judge(failure, self._maybe_similar(bits, len(failure.words), settings), settings)
        self._fingerprints[failure.episode_id] = bits
        pattern_id = fact.pattern_id if fact else None
        earlier = [self.seen[each] for each in fact.episode_ids[:-1]] if fact else []
        changes: Changes = {}
        for each in (*earlier, failure):
            changes[each.episode_id] = seen = Seen(**vars(each) | {"pattern_id": pattern_id})
            self._put(seen)
        for episode_id in self._surplus(failure, pattern_id, settings):
            changes[episode_id] = None
            self._drop(episode_id)
        return fact, changes

    def keep(self, seen: Seen) -> None:
        """Takes back a failure that was judged before."""
        self._fingerprints[seen.episode_id] = _fingerprint(seen.words)
        self._put(seen)

    def _put(self, seen: Seen) -> None:
        """A failure is put again when it joins a pattern, which it does once."""
        self.seen[seen.episode_id] = seen
        if seen.pattern_id:
            self._members[seen.pattern_id].append(seen.episode_id)

    def _drop(self, episode_id: str) -> None:
        del self._fingerprints[episode_id]
        if pattern_id := self.seen.pop(episode_id).pattern_id:
            self._members[pattern_id].remove(episode_id)
            if not self._members[pattern_id]:
                del self._members[pattern_id]

    def _maybe_similar(self, bits: int, words: int, settings: ReflectionSettings) -> list[Seen]:
        """Rules out those with too few words in common, allowing for the failure's words that share a bit."""
        needed = int(settings.shared_words * words) - (words - bits.bit_count())
        return [
            self.seen[key] for key, its in self._fingerprints.items() if (its & bits).bit_count() >= needed
        ]

    def _surplus(self, latest: Failure, pattern_id: str | None, settings: ReflectionSettings) -> set[str]:
        # The score can't rise past threshold + 1 failures, so a pattern's older members add nothing.
        return {
            *self._members.get(pattern_id, [])[: -max(latest.threshold + 1, MEMBERS_KEPT)],
            *islice(self.seen, max(0, len(self.seen) - settings.failures_per_agent)),
            *(key for key, seen in islice(self.seen.items(), 3) if not in_view(seen, latest.time, settings)),
        }


def _fingerprint(words: frozenset[str]) -> int:
    """A bit for each word. Bits are much quicker to compare than sets."""
    return sum({1 << hash(word) % 256 for word in words})
