"""Decides which change to try next, and which is better."""
