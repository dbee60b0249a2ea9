"""Modules that run in the sandbox. The evolver only reads their source."""

from functools import cache
from importlib.resources import files


@cache
def source(*names: str) -> str:
    return "\n".join((files(__name__) / f"{name}.py").read_text(encoding="utf-8") for name in names)
