"""Decides which new skill to write, and what is live."""
