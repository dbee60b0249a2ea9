"""A plain way to put 26 circles in the unit square: five rows, and then each circle grows until it touches."""

import math

ROWS = [5, 5, 6, 5, 5]


def pack():
    """Returns [x, y, radius] for each circle."""
    centres = [
        ((column + 0.5) / count, (row + 0.5) / len(ROWS))
        for row, count in enumerate(ROWS)
        for column in range(count)
    ]
    radii = [0.05] * len(centres)
    for index, (x, y) in enumerate(centres):
        gaps = [
            math.dist((x, y), centres[other]) - radii[other]
            for other in range(len(centres))
            if other != index
        ]
        radii[index] = min(x, y, 1 - x, 1 - y, *gaps) - 1e-12  # The checker forgives no rounding.
    return [[x, y, radius] for (x, y), radius in zip(centres, radii, strict=True)]
