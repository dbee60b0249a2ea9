"""Judges a change, whoever wrote it, cheapest step first."""
