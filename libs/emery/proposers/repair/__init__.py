"""Repairs a function by small edits, with no model."""

from emery.proposers.repair.explore import repair

__all__ = ["repair"]
