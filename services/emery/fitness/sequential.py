"""A test of two versions that stays valid however often it is looked at.

Each caller settles a bet: that the new version's callers do better than the rate so far, and the baseline's
worse. Callers get their version by lot, so between equal versions the bet is fair, and by Ville's inequality
a fair bettor ever multiplies their wealth by 1/p with chance at most p. The size of the difference is unknown,
so the wealth is split over several stakes, each way.
"""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import Literal, NamedTuple

from emery.events.rollouts import Comparison, Tally

STAKES = (0.9, 0.45, 0.22, 0.11, 0.05, 0.02)
_BETS = (*STAKES, *(-stake for stake in STAKES))

Side = Literal["better", "worse"]
Odds = dict[Side, float]
"""The wealth at which each verdict is reached."""

# Together these give equal versions a verdict with chance at most 1/50 + 1/50 + 1/100 = 5%.
OUTCOME_ODDS: Odds = {"better": 50, "worse": 50}
CALL_ODDS: Odds = {"worse": 100}


class Sample(NamedTuple):
    on_new: bool
    outcome: int
    """1 if it went well, -1 if badly, and 0 if nothing was heard."""


def compare(state: Comparison, samples: Iterable[Sample], share: float, odds: Odds) -> Comparison:
    """Takes samples until there is a verdict. Their order must not depend on their outcomes."""
    for sample in samples:
        if verdict(state, odds):
            break
        state = _observe(state, sample, share)
    return state


def verdict(state: Comparison, odds: Odds) -> Side | None:
    return next((side for side, needed in odds.items() if wealth(state, side) >= needed), None)


def wealth(state: Comparison, side: Side) -> float:
    logs = state.log_wealth[: len(STAKES)] if side == "better" else state.log_wealth[len(STAKES) :]
    # A side that no verdict hangs on can grow past what a float holds.
    return fmean([math.exp(min(log, 700)) for log in logs or [0]])


def callers(state: Comparison) -> int:
    return state.new.callers + state.baseline.callers


def rate(*tallies: Tally) -> float:
    return sum(each.good - each.bad for each in tallies) / max(1, sum(each.callers for each in tallies))


def _observe(state: Comparison, sample: Sample, share: float) -> Comparison:
    usual = rate(state.new, state.baseline)
    largest = max(share, 1 - share) * (1 + abs(usual))
    payoff = (sample.on_new - share) * (sample.outcome - usual) / largest
    logs = state.log_wealth or [0] * len(_BETS)
    return Comparison(
        new=_count(state.new, sample) if sample.on_new else state.new,
        baseline=state.baseline if sample.on_new else _count(state.baseline, sample),
        log_wealth=[log + math.log1p(bet * payoff) for log, bet in zip(logs, _BETS, strict=True)],
    )


def _count(tally: Tally, sample: Sample) -> Tally:
    return Tally(
        callers=tally.callers + 1,
        good=tally.good + (sample.outcome > 0),
        bad=tally.bad + (sample.outcome < 0),
    )
