"""What changed and what it touches, read from the source alone. Nothing here runs it."""
