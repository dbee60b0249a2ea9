"""Turns objects into values and back. `docs/values.md` gives the format."""
