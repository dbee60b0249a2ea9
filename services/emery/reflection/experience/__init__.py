"""Splits trajectories into tasks, and turns tasks into cases."""
