"""Puts a watcher around any callable, so that it still looks and acts like the same kind of thing."""

import inspect
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator
from contextlib import suppress
from copy import deepcopy
from functools import wraps
from typing import Any, Protocol

import wrapt

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]
Ending = Callable[[Any, Exception | None], None]
"""Takes a call's result, or its exception."""


class Watcher(Protocol):
    def begin(self, args: Arguments, kwargs: Keywords) -> Ending: ...
    def call(self, function: Callable[..., Any], args: Arguments, kwargs: Keywords) -> Any: ...
    async def call_async(self, function: Callable[..., Any], args: Arguments, kwargs: Keywords) -> Any: ...


def watched(function: Any, watcher: Watcher) -> Any:
    """A function gets a function of its kind, since frameworks look at that. Anything else gets a proxy."""
    if isinstance(function, staticmethod | classmethod):
        return type(function)(watched(function.__func__, watcher))
    if not inspect.isfunction(function):
        return _Proxy(
            function, lambda wrapped, _, args, kwargs: _of_its_kind(wrapped, watcher)(*args, **kwargs)
        )
    return wraps(function)(_of_its_kind(function, watcher))


class _Proxy(wrapt.FunctionWrapper):  # type: ignore[type-arg]
    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__wrapped__.__reduce_ex__(protocol)

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: Any) -> Any:
        return _Proxy(deepcopy(self.__wrapped__, memo), self._self_wrapper)


def _of_its_kind(function: Callable[..., Any], watcher: Watcher) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        return watcher.call(function, args, kwargs)

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        return await watcher.call_async(function, args, kwargs)

    def generate(*args: Any, **kwargs: Any) -> Generator[Any, Any, Any]:
        end = watcher.begin(args, kwargs)
        return (yield from followed(lambda: function(*args, **kwargs), end))

    if inspect.isasyncgenfunction(function):
        return _async_generator(function, watcher)
    if inspect.isgeneratorfunction(function):
        return generate
    return call_async if inspect.iscoroutinefunction(function) else call


def followed(start: Callable[[], Generator[Any, Any, Any]], end: Ending) -> Generator[Any, Any, Any]:
    """A caller that stops early has met no failure."""
    try:
        result = yield from start()
    except Exception as error:
        end(None, error)
        raise
    except GeneratorExit:
        end(None, None)
        raise
    end(result, None)
    return result


async def awaited(work: Awaitable[Any], end: Ending) -> Any:
    try:
        result = await work
    except Exception as error:
        end(None, error)
        raise
    end(result, None)
    return result


def _async_generator(function: Callable[..., Any], watcher: Watcher) -> Callable[..., Any]:
    async def generate(*args: Any, **kwargs: Any) -> AsyncGenerator[Any, Any]:
        """There is no `yield from` for these."""
        end = watcher.begin(args, kwargs)
        try:
            inner = function(*args, **kwargs)
            with suppress(StopAsyncIteration):
                item = await anext(inner)
                while True:
                    try:
                        step = inner.asend((yield item))
                    except GeneratorExit:
                        await inner.aclose()
                        break
                    except BaseException as thrown:
                        step = inner.athrow(thrown)
                    item = await step
        except Exception as error:
            end(None, error)
            raise
        end(None, None)

    return generate
