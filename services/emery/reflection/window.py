"""The failures of one agent that are in view."""

from itertools import islice

from emery.events.patterns import PatternExtended, PatternRaised
from emery.reflection.gaps import Failure, Seen, in_view, judge
from emery.reflection.settings import ReflectionSettings

Window = dict[str, Seen]
"""By episode id, oldest first."""
Changes = dict[str, Seen | None]
"""By episode id. None is a failure that has left the view."""

MEMBERS_KEPT = 20


def admit(
    window: Window, failure: Failure, settings: ReflectionSettings
) -> tuple[PatternRaised | PatternExtended | None, Changes]:
    """Judges a failure and takes it into the window. One that is there already changes nothing."""
    if failure.episode_id in window:
        return None, {}
    fact = judge(failure, _maybe_similar(window, failure, settings), settings)
    pattern_id = fact.pattern_id if fact else None
    earlier = [window[each] for each in fact.episode_ids[:-1]] if fact else []
    kept = {seen.episode_id: Seen(**vars(seen) | {"pattern_id": pattern_id}) for seen in (*earlier, failure)}
    window |= kept
    dropped = dict.fromkeys(_surplus(window, failure, pattern_id, settings))
    for episode_id in dropped:
        del window[episode_id]
    return fact, kept | dropped


def _maybe_similar(window: Window, failure: Failure, settings: ReflectionSettings) -> list[Seen]:
    """A similar failure lacks few of the words, so it has one of any larger number. Long words rule out most."""
    needed = int(settings.shared_words * len(failure.words))
    if not needed:
        return list(window.values())
    lacks_all = frozenset(sorted(failure.words, key=len)[needed - 1 :]).isdisjoint
    return [seen for seen in window.values() if not lacks_all(seen.words)]


def _surplus(
    window: Window, latest: Failure, pattern_id: str | None, settings: ReflectionSettings
) -> list[str]:
    # The score can't rise past threshold + 1 failures, so a pattern's older members add nothing.
    members = [key for key, seen in window.items() if seen.pattern_id == pattern_id] if pattern_id else []
    return [
        *members[: -max(latest.threshold + 1, MEMBERS_KEPT)],
        *islice(window, max(0, len(window) - settings.failures_per_agent)),
        *(key for key, seen in islice(window.items(), 3) if not in_view(seen, latest.time, settings)),
    ]
