"""The decision rule for timed pairs: a t interval on their log ratios, looked at a few fixed times."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev

from emery.events.evidence import Speedup
from emery.proof.settings import ProofSettings

FIRST_LOOK = 6
Pairs = Sequence[tuple[float, float]]


def looks(settings: ProofSettings) -> list[int]:
    """The numbers of pairs at which a gain may be declared. They share the allowed error between them."""
    counts = [FIRST_LOOK]
    while counts[-1] < settings.max_pairs:
        counts.append(min(2 * counts[-1], settings.max_pairs))
    return counts


def speedup(pairs: Pairs, settings: ProofSettings) -> Speedup:
    mean, error = _log_ratio(pairs)
    chances, freedom = len(looks(settings)), len(pairs) - 1
    margin = error * t_quantile((1 - settings.confidence) / 2 / chances, freedom)
    # In heavy noise, one equal program in forty would clear a 95% interval. So the lower end also stays
    # under the threshold until "no faster at all" is ruled out at the much stricter false gain rate.
    strict = error * t_quantile(settings.false_gain_rate / chances, freedom) - math.log(settings.min_speedup)
    return Speedup(
        estimate=math.exp(mean),
        low=math.exp(mean - max(margin, strict)),
        high=math.exp(min(mean + margin, 100)),
        pairs=list(pairs),
    )


def is_gain(pairs: Pairs, settings: ProofSettings) -> bool:
    return len(pairs) in looks(settings) and speedup(pairs, settings).low > settings.min_speedup


def is_hopeless(pairs: Pairs, settings: ProofSettings) -> bool:
    """Giving up can't credit a false gain, so it may happen at any time and on weaker evidence."""
    if len(pairs) < 3:
        return False
    mean, error = _log_ratio(pairs)
    return mean + error * t_quantile(0.05, len(pairs) - 1) < math.log(settings.min_speedup)


def _log_ratio(pairs: Pairs) -> tuple[float, float]:
    """The mean and its standard error."""
    ratios = [math.log(max(parent, 1e-9) / max(candidate, 1e-9)) for parent, candidate in pairs]
    return fmean(ratios), stdev(ratios) / math.sqrt(len(ratios))


@cache
def t_quantile(tail: float, freedom: int) -> float:
    """The value that Student's t exceeds with probability `tail`."""
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        angle = (low + high) / 2
        above = 1 - _cosine_integral(freedom - 1, angle) / _cosine_integral(freedom - 1, math.pi / 2)
        low, high = (angle, high) if above / 2 > tail else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _cosine_integral(power: int, angle: float) -> float:
    """Of cos(x)**power from 0 to `angle`. With t = sqrt(freedom) * tan(x), that is the shape of t's density."""
    total = math.sin(angle) if power % 2 else angle
    for n in range(2 + power % 2, power + 1, 2):
        total = (math.cos(angle) ** (n - 1) * math.sin(angle) + (n - 1) * total) / n
    return total
