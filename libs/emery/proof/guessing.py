"""How little withheld cases show when their expected values are easy to guess, as with yes or no."""

import math
from collections import Counter
from collections.abc import Sequence

from emery.events.values import Case
from emery.proof.values import key, leaves

WEAK = 1 / 20
"""Withheld cases that a guess passes more often than this are weak evidence."""


def chance_of_guessing(shown: Sequence[Case], withheld: Sequence[Case]) -> float:
    """That each withheld case is passed by answering as another case does, or for yes or no by tossing a coin."""
    answers = Counter(key(case.expected) for case in (*shown, *withheld))
    others = max(answers.total() - 1, 1)

    def chance(case: Case) -> float:
        recurs = 0 if _is_cut_from_its_input(case) else (answers[key(case.expected)] - 1) / others
        return max(recurs, 0.5) if isinstance(case.expected, bool) else recurs

    return math.prod(map(chance, withheld))


def is_weak(shown: Sequence[Case], withheld: Sequence[Case]) -> bool:
    return bool(withheld) and chance_of_guessing(shown, withheld) > WEAK


def warning(shown: Sequence[Case], withheld: Sequence[Case]) -> str:
    return (
        "This is weak evidence: the cases have so few different answers that a guess would pass the withheld ones "
        f"{chance_of_guessing(shown, withheld):.0%} of the time. Read the code, or add cases."
    )


def _is_cut_from_its_input(case: Case) -> bool:
    """Such an answer, like a file's extension, may recur, but it isn't picked from a few labels."""
    if not isinstance(case.expected, str) or len(case.expected) < 2:
        return False
    return any(case.expected.casefold() in str(leaf).casefold() for leaf in leaves(case.input))
