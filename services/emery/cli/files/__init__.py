"""Reads source and case files as people save them. Where a file is ambiguous, it says so and doesn't guess."""


class BadFile(Exception):
    """The message names the cause, and the place where there is one."""
