"""Which programs an experiment builds on. These are rules only, and chance comes in as an argument."""

from collections import Counter
from itertools import combinations
from random import Random

from emery.rpc.evolver import Mutation

MEASURED = ("speed", "score")
"""The goals at which one proven change can beat another."""
ORIGINAL = "original"
SAME_AGAIN = 0.2
"""What a program that has nothing of its own keeps of its weight."""


def merit(mutation: Mutation) -> float:
    evidence = mutation.evidence
    if evidence and evidence.speedup:
        return evidence.speedup.estimate
    return evidence.score or 0 if evidence else 0


def winners(tries: list[Mutation]) -> list[Mutation]:
    """The proven ones that nobody turned down, best first, and of equals the earliest."""
    proven = [each for each in tries if each.is_proven and each.review_status != "rejected"]
    return sorted(proven, key=merit, reverse=True)


def choose_parents(
    original: str, tries: list[Mutation], outcomes: dict[str, float], size: int, chance: Random
) -> list[Mutation]:
    """Two to cross, one to change, or none for a fresh start from the original."""
    members = winners(tries)[:size]
    if pair := _worth_crossing(original, members, tries):
        return pair
    options = [[each] for each in members] + [[]]
    return chance.choices(options, weights(original, members, tries, outcomes))[0]


def weights(
    original: str, members: list[Mutation], tries: list[Mutation], outcomes: dict[str, float]
) -> list[float]:
    """For each member, best first, and then for the original: good, different and little tried weigh most.

    `outcomes` has the fitness, from 0 to 1, that real outcomes gave each variant.
    """
    children = Counter(parent for each in tries for parent in each.parent_mutation_ids or [ORIGINAL])
    programs = [_lines(each.mutated_code) for each in members] + [_lines(original)]
    result = []
    for rank, member in enumerate([*members, None]):
        likeness = max((_likeness(programs[rank], better) for better in programs[:rank]), default=0)
        good = 1 / (1 + rank)
        different = max(SAME_AGAIN, 1 - likeness)
        little_tried = 1 / (1 + children[member.id if member else ORIGINAL])
        in_real_use = 1 + outcomes.get(member.variant_id, 0) if member else 1
        result.append(good * different * little_tried * in_real_use)
    return result


def _worth_crossing(original: str, members: list[Mutation], tries: list[Mutation]) -> list[Mutation]:
    """Two of the best three that are unrelated, where each has a change that the other lacks."""
    related = [{each.id, *each.parent_mutation_ids} for each in tries]
    before = _lines(original)
    for first, second in combinations(members[:3], 2):
        one, other = (_lines(each.mutated_code) ^ before for each in (first, second))
        if one - other and other - one and not any({first.id, second.id} <= family for family in related):
            return [first, second]
    return []


def _lines(code: str | None) -> set[str]:
    return {line.strip() for line in (code or "").splitlines()} - {""}


def _likeness(one: set[str], other: set[str]) -> float:
    return len(one & other) / max(1, len(one | other))
