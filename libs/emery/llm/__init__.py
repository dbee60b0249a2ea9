"""Asks Claude, or any server with its API. `model` is all that callers need."""
