"""Iterators and callables that are passed in. They note how the code uses them."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

FAULT = "a fault of the caller's"


class Feed:
    """Yields its items once. Then it stops, raises `end`, or starts again if that is "endless"."""

    def __init__(self, items: list[Any], end: Any = None) -> None:
        self.items, self.end, self.taken = items, end, 0

    def __iter__(self) -> "Feed":
        return self

    def __next__(self) -> Any:
        if self.taken < len(self.items) or (self.end == "endless" and self.items):
            self.taken += 1
            return self.items[(self.taken - 1) % len(self.items)]
        end, self.end = self.end, None
        raise end(FAULT) if isinstance(end, type) else StopIteration

    def __aiter__(self) -> "Feed":
        return self

    async def __anext__(self) -> Any:
        for item in self:
            return item
        raise StopAsyncIteration


def failing(function: Callable[..., Any], after: int, error: type[BaseException]) -> Callable[..., Any]:
    """Raises once, when it has been called `after` times. A retry then succeeds."""
    calls = itertools.count()

    def fail_in_time(*arguments: Any, **keywords: Any) -> Any:
        if next(calls) == after:
            raise error(FAULT)
        return function(*arguments, **keywords)

    return fail_in_time


def spied(function: Callable[..., Any], notices: list[Any]) -> Callable[..., Any]:
    """A call that returns nothing is made for its effect, so it is noted. How often a `key` is asked is not."""

    @functools.wraps(function)
    def spy(*arguments: Any, **keywords: Any) -> Any:
        if (result := function(*arguments, **keywords)) is None and len(notices) < 200:
            notices.append([*arguments, *keywords.items()])
        return result

    return spy


def is_stand_in(function: Any) -> bool:
    return getattr(function, "__globals__", None) is globals()
