"""How often a rollout's test errs, and how many callers it needs: `python -m benchmarks.rollouts`.

A seeded simulation around the product's own test, which is looked at after every caller. One caller comes each
tick. Outcomes arrive after a random delay, so they are late and out of order, and some miss the window.
"""

import argparse
import heapq
import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

from emery.events.rollouts import Comparison
from emery.fitness.sequential import OUTCOME_ODDS, Sample, Side, callers, compare, verdict

WINDOW = 1000


@dataclass(frozen=True)
class Scenario:
    baseline: float
    new: float
    share: float = 0.5
    baseline_delay: float = 150
    new_delay: float = 150
    """Mean ticks until an outcome arrives."""


SCENARIOS = {
    "equal at 20%": Scenario(0.2, 0.2),
    "equal at 20%, share 0.1": Scenario(0.2, 0.2, share=0.1),
    "equal at 20%, new heard 15 times sooner": Scenario(0.2, 0.2, new_delay=10),
    "equal at 95%": Scenario(0.95, 0.95),
    "20% to 10%": Scenario(0.2, 0.1),
    "20% to 10%, share 0.1": Scenario(0.2, 0.1, share=0.1),
    "20% to 10%, new heard 15 times sooner": Scenario(0.2, 0.1, new_delay=10),
    "20% to 30%": Scenario(0.2, 0.3),
}


def samples(scenario: Scenario, chance: random.Random) -> Iterator[Sample]:
    """Each caller as its window closes, with what has been heard of it by then."""
    waiting: dict[int, Sample] = {}
    in_the_post: list[tuple[float, int]] = []
    for tick in count():
        on_new = chance.random() < scenario.share
        waiting[tick] = Sample(on_new, 0)
        if chance.random() < (scenario.new if on_new else scenario.baseline):
            delay = chance.expovariate(1 / (scenario.new_delay if on_new else scenario.baseline_delay))
            heapq.heappush(in_the_post, (tick + delay, tick))
        while in_the_post and in_the_post[0][0] <= tick:
            if (caller := heapq.heappop(in_the_post)[1]) in waiting:
                waiting[caller] = waiting[caller]._replace(outcome=1)
        if tick >= WINDOW:
            yield waiting.pop(tick - WINDOW)


def simulate(scenario: Scenario, runs: int, max_callers: int) -> list[tuple[Side | None, int]]:
    """Each run's verdict, and the callers that it took."""
    streams = (islice(samples(scenario, random.Random(seed)), max_callers) for seed in range(runs))
    ends = (compare(Comparison(), stream, scenario.share, OUTCOME_ODDS) for stream in streams)
    return [(verdict(end, OUTCOME_ODDS), callers(end)) for end in ends]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--max-callers", type=int, default=10_000)
    options = parser.parse_args()
    print("| scenario | promoted | rolled back | callers: median | 95% of runs |\n" + "| --- " * 5 + "|")
    for name, scenario in SCENARIOS.items():
        results = simulate(scenario, options.runs, options.max_callers)
        sides, needed = Counter(side for side, _ in results), sorted(used for _, used in results)
        shares = [f"{sides[side] / options.runs:.1%}" for side in ("better", "worse")]
        counts = [f"{needed[math.ceil(part * options.runs) - 1]:,}" for part in (0.5, 0.95)]
        print(f"| {' | '.join([name, *shares, *counts])} |", flush=True)


if __name__ == "__main__":
    main()
