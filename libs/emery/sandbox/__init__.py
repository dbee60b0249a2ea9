"""Runs untrusted Python. `protocol` is all that callers need."""
