"""The extension point for outcomes that a weight can't express."""

import logging
import math
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Protocol

from emery.fitness.scoring import clamp

logger = logging.getLogger(__name__)


class FitnessFunction(Protocol):
    """An operator's own rule, registered in the entry-point group `emery.fitness`.

    It sees each webhook once, and must not block. Its answer is recorded, so a replay doesn't call it.
    """

    def step(self, tenant_id: str, signals: Mapping[str, bool | float]) -> float | None:
        """How far the signals move the score, from -1 to 1, or None if they are not its concern."""


def custom_steps(tenant_id: str, signals: Mapping[str, bool | float]) -> list[float]:
    """A function that fails is logged and left out, so that the other signals still count."""
    steps = []
    for name, function in installed_functions().items():
        try:
            step = function.step(tenant_id, dict(signals))
            if step is not None and math.isfinite(step):
                steps.append(clamp(step, -1, 1))
        except Exception:
            logger.exception("The fitness function %s failed", name)
    return steps


@cache
def installed_functions() -> dict[str, FitnessFunction]:
    entries = sorted(entry_points(group="emery.fitness"), key=lambda entry: entry.name)
    return {entry.name: entry.load()() for entry in entries}
