"""Scores variants by real outcomes, and decides rollouts."""
