"""Keeps episodes, and decides when failures amount to a missing skill."""
