"""When failures amount to a pattern."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from emery.events.envelope import derived_id
from emery.events.patterns import PatternExtended, PatternRaised
from emery.events.values import Value
from emery.reflection.settings import ReflectionSettings
from emery.reflection.signals import one_kind, overlap


class Seen(Value):
    """What is remembered of a failure while it is in view."""

    episode_id: str
    time: datetime
    words: frozenset[str]
    error_kind: str | None
    pattern_id: str | None = None


class Failure(Seen):
    """What the pattern stream gets. It carries the threshold that was set when it was reported."""

    tenant_id: str
    agent_id: str
    task_description: str
    error_signal: bool
    reflection_signal: bool
    threshold: int
    event_id: str
    traceparent: str | None


def gap_score(failure: Failure, similar: int, settings: ReflectionSettings) -> float:
    score = (
        settings.gap_similar_weight * min(1, similar / (failure.threshold + 1))
        + settings.gap_error_weight * failure.error_signal
        + settings.gap_reflection_weight * failure.reflection_signal
    )
    return round(score, 9)  # So that a score of exactly 0.5 isn't nudged over the line.


def in_view(seen: Seen, now: datetime, settings: ReflectionSettings) -> bool:
    return now - seen.time <= timedelta(days=settings.failure_window_days)


def judge(
    failure: Failure, earlier: Iterable[Seen], settings: ReflectionSettings
) -> PatternRaised | PatternExtended | None:
    similar = [
        seen
        for seen in earlier
        if overlap(seen.words, failure.words) >= settings.shared_words
        and one_kind(seen.error_kind, failure.error_kind)
        and in_view(seen, failure.time, settings)
    ]
    count = len(similar) + 1
    score = gap_score(failure, count, settings)
    if patterns := [
        (overlap(seen.words, failure.words), seen.pattern_id) for seen in similar if seen.pattern_id
    ]:
        return PatternExtended(pattern_id=max(patterns)[1], episode_id=failure.episode_id, gap_score=score)
    if count < failure.threshold and score <= settings.gap_threshold:
        return None
    similar.sort(key=lambda seen: seen.time)
    return PatternRaised(
        pattern_id=f"pat_{derived_id(failure.tenant_id, failure.episode_id).hex[:20]}",
        agent_id=failure.agent_id,
        task_description=failure.task_description,
        error_kind=failure.error_kind,
        gap_score=score,
        episode_ids=[*(seen.episode_id for seen in similar), failure.episode_id],
    )
