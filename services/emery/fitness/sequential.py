"""A test of two versions that stays valid however often it is looked at.

Each caller settles a bet: that the new version's callers do better than the rate so far, and the baseline's
worse. Callers get their version by lot, so between equal versions the bet is fair, and by Ville's inequality
a fair bettor ever multiplies their wealth by 1/p with chance at most p. The size of the difference is unknown,
so the wealth is split over several stakes, each way.
"""

import math
from collections import Counter
from collections.abc import Iterable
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
    logs, taken = state.log_wealth or [0] * len(_BETS), Counter[Sample]()
    total = sum(each.good - each.bad for each in (state.new, state.baseline))
    for seen, sample in enumerate(samples, callers(state)):
        if _side_reached(logs, odds):
            break
        payoff = _payoff(sample, share, usual=total / max(1, seen))
        logs = [log + math.log1p(bet * payoff) for log, bet in zip(logs, _BETS, strict=True)]
        total += sample.outcome
        taken[sample] += 1
    return Comparison(
        new=_add(state.new, taken, on_new=True),
        baseline=_add(state.baseline, taken, on_new=False),
        log_wealth=logs,
    )


def verdict(state: Comparison, odds: Odds) -> Side | None:
    return _side_reached(state.log_wealth, odds) if state.log_wealth else None


def callers(state: Comparison) -> int:
    return state.new.callers + state.baseline.callers


def _payoff(sample: Sample, share: float, usual: float) -> float:
    """Scaled to lie between -1 and 1, so that no stake can lose everything."""
    largest = max(share, 1 - share) * (1 + abs(usual))
    return (sample.on_new - share) * (sample.outcome - usual) / largest


def _side_reached(logs: list[float], odds: Odds) -> Side | None:
    for side, needed in odds.items():
        own = logs[: len(STAKES)] if side == "better" else logs[len(STAKES) :]
        if sum(map(math.exp, own)) / len(own) >= needed:
            return side
    return None


def _add(tally: Tally, taken: Counter[Sample], *, on_new: bool) -> Tally:
    bad, silent, good = (taken[Sample(on_new, outcome)] for outcome in (-1, 0, 1))
    return Tally(callers=tally.callers + bad + silent + good, good=tally.good + good, bad=tally.bad + bad)
