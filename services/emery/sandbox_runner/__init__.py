"""Runs untrusted code, and publishes what it cost. It has no database and no model key."""
