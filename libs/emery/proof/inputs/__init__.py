"""Grows, enlarges and shrinks inputs. No code under test runs here."""
