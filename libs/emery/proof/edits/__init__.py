"""Judges an edit to a repository, function by function."""
