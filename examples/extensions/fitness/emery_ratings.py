"""An example fitness function: a rating of 1 to 5 stars, which can move a score either way.

Install it beside Emery with `pip install examples/extensions/fitness`, and restart the fitness service.
"""

from collections.abc import Mapping


class StarRating:
    def step(self, tenant_id: str, signals: Mapping[str, bool | float]) -> float | None:
        stars = signals.get("stars")
        if isinstance(stars, float) and 1 <= stars <= 5:
            return (stars - 3) / 10
        return None
