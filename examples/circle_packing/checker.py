"""Scores a packing of 26 circles in the unit square by the sum of its radii.

The checks use exact fractions and no tolerance, so no score can come from a tiny overlap.
"""

from fractions import Fraction
from itertools import combinations

CIRCLES = 26


def evaluate(result):
    if not isinstance(result, list) or len(result) != CIRCLES:
        raise ValueError(f"the result must be a list of {CIRCLES} circles")
    circles = [_circle(index, each) for index, each in enumerate(result)]
    for (first, (x, y, r)), (second, (u, v, s)) in combinations(enumerate(circles), 2):
        if (x - u) ** 2 + (y - v) ** 2 < (r + s) ** 2:
            raise ValueError(f"circles {first} and {second} overlap")
    return float(sum(radius for _, _, radius in circles))


def _circle(index, given):
    if (
        not isinstance(given, list)
        or len(given) != 3
        or any(type(each) not in (int, float) for each in given)
    ):
        raise ValueError(f"circle {index} must be three numbers: [x, y, radius]")
    x, y, radius = map(Fraction, given)
    if radius <= 0:
        raise ValueError(f"circle {index} must have a radius above 0")
    if radius > min(x, y, 1 - x, 1 - y):
        raise ValueError(f"circle {index} reaches outside the square")
    return x, y, radius
