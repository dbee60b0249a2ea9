"""Rewrites a function to be faster or simpler, with no model."""

from emery.proposers.speed.climb import simplify, speed_up

__all__ = ["simplify", "speed_up"]
