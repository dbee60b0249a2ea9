"""A witness test includes the text of those of these functions that it needs, so it runs without Emery."""

from typing import Any


def feed(items: Any, error: Any) -> Any:
    """Yields the items, and then fails."""
    yield from items
    raise error("a fault of the caller's")


def counted(iterator: Any, asked: Any) -> Any:
    """Notes each item that is taken."""
    for item in iterator:
        asked.append("an item")
        yield item


def noted(function: Any, asked: Any) -> Any:
    """Notes each call."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        asked.append(shown((arguments, keywords), {}, 0))
        return function(*arguments, **keywords)

    return call


def failing(function: Any, after: Any, error: Any) -> Any:
    """Fails once, when it has been called `after` times."""
    import itertools

    calls = itertools.count()

    def call(*arguments: Any, **keywords: Any) -> Any:
        if next(calls) == after:
            raise error("a fault of the caller's")
        return function(*arguments, **keywords)

    return call


def lacking(items: Any, method: Any) -> Any:
    """An iterable whose class turns `method` off."""
    return type("Items", (), {"__iter__": lambda _: iter(items), method: None})()


def assembled(kind: Any, attributes: Any, *content: Any) -> Any:
    """An instance with this state."""
    made = kind.__new__(kind, *content)
    bases: Any = (list, dict, set)
    for base in bases:
        if content and isinstance(made, base):
            base.__init__(made, *content)
    for name, value in attributes.items():
        object.__setattr__(made, name, value)
    return made


def shown(value: Any, met: Any, limit: Any) -> Any:
    """Text with the types at every depth. `met` numbers the objects, so that sharing shows."""
    import re

    kind = type(value).__name__
    if len(met) > 10 * limit + 1000:
        return "..."
    has_identity = getattr(type(value), "__hash__", None) in (None, object.__hash__)
    if has_identity and value is not None and not callable(value):
        if id(value) in met:
            return f"<same as #{met[id(value)][0]}>"
        met[id(value)] = len(met), value
    if isinstance(value, dict):
        items = [f"{shown(k, met, limit)}: {shown(v, met, limit)}" for k, v in value.items()]
    elif isinstance(value, (list, tuple, set, frozenset)):
        items = [shown(each, met, limit) for each in value]
    if isinstance(value, (dict, list, tuple, set, frozenset)):
        if met.get("empties") and type(value) in (list, dict, set):
            container: Any = value
            container.clear()  # A caller may do as it likes with a result.
        return f"{kind}({', '.join(sorted(items) if isinstance(value, (set, frozenset)) else items)})"
    if hasattr(value, "__next__") or hasattr(value, "__anext__"):
        return f"iterator({', '.join(taken(value, limit, met.get('empties')))})"
    whole = (
        value.to_csv() if hasattr(value, "to_csv") else value.tolist() if hasattr(value, "tolist") else value
    )
    text = re.sub(r"<[\w.<>]+ object at 0x\w+>| at 0x\w+", "", repr(whole)) + str(getattr(value, "dtype", ""))
    names = {*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())}
    names |= {
        name for name, member in vars(type(value)).items() if type(member) is property and whole is value
    }
    public = [
        name for name in sorted(names) if name[0] != "_" and not callable(value) and hasattr(value, name)
    ]
    state = "".join(f" {name}={shown(getattr(value, name), met, limit)}" for name in public)
    return text + state if type(value).__module__ == "builtins" else f"<{kind} {text}{state}>"


def taken(iterator: Any, limit: Any, empties: Any) -> Any:
    """The first items, each shown as it comes, and the error that ends them."""
    items: Any = []
    met: Any = {"empties": empties}
    try:
        while len(items) < limit:
            item = settled(iterator.__anext__()) if hasattr(iterator, "__anext__") else next(iterator)
            items.append(shown(item, met, limit))
    except (StopIteration, StopAsyncIteration) as stop:
        items += [f"returns {stop.args}"] * bool(stop.args)
    except Exception as error:
        items.append(f"raises {error!r}")
    return items


def settled(result: Any, loops: Any = []) -> Any:  # noqa: B006
    """Awaits it, if it needs that."""
    import asyncio
    import inspect

    if not inspect.isawaitable(result):
        return result
    loops += [] if loops else [asyncio.new_event_loop()]
    return loops[0].run_until_complete(result)


def watch(calls: Any, arguments: Any, limit: Any, empties: Any = False) -> Any:
    """All that a caller sees of the calls. Each gets the first one's result. Iterators give `limit` items."""
    import contextlib
    import io
    import logging
    import pathlib
    import warnings

    seen: Any = {}
    results: Any = []
    met: Any = {}
    printed, errors, logged = io.StringIO(), io.StringIO(), io.StringIO()
    root, handler = logging.getLogger(), logging.StreamHandler(logged)
    handler.setFormatter(logging.Formatter("%(name)s %(levelname)s %(message)s"))
    before = set(pathlib.Path().iterdir())
    with contextlib.ExitStack() as stack:
        stack.callback(root.setLevel, root.level)
        stack.callback(root.removeHandler, handler)
        root.setLevel(1)
        root.addHandler(handler)
        stack.enter_context(contextlib.redirect_stdout(printed))
        stack.enter_context(contextlib.redirect_stderr(errors))
        warned = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        for number, call in enumerate(calls, 1):
            try:
                results.append(settled(call(results[0] if results else None)))
                seen[f"call {number}"] = shown(results[-1], met := {"empties": empties}, limit)
            except Exception as error:
                seen[f"call {number}"] = f"raises {error!r} {vars(error) or ''}".strip()
    met.pop("empties", None)
    seen.update({name: shown(value, met, 100) for name, value in arguments().items()})
    seen["all results"] = shown(results, {}, 0)
    seen["warnings"] = [repr(each.message) for each in warned if "asyncio" not in each.filename]
    made = [*(set(pathlib.Path().iterdir()) - before), *pathlib.Path().glob("given")]
    files = sorted(each for top in made for each in [top, *top.rglob("*")] if each.is_file())
    seen["files"] = {str(each): each.read_text(errors="replace") for each in files if each.suffix != ".pyc"}
    logs = [line for line in logged.getvalue().splitlines() if not line.startswith("asyncio DEBUG")]
    return seen | {"printed": printed.getvalue(), "printed errors": errors.getvalue(), "logs": logs}


def in_a_folder(files: Any) -> Any:
    """A context with these files in an empty working folder."""
    import contextlib
    import os
    import pathlib
    import tempfile

    stack = contextlib.ExitStack()
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    stack.callback(os.chdir, os.getcwd())
    os.chdir(folder)
    for name, text in files.items():
        pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(name).write_bytes(text.encode())
    return stack


def with_variables(variables: Any) -> Any:
    """A context with these environment variables."""
    import contextlib
    import time
    from unittest import mock

    stack = contextlib.ExitStack()
    stack.callback(time.tzset)
    stack.enter_context(mock.patch.dict("os.environ", variables))
    time.tzset()
    return stack


def at_the_time(seconds: Any, module: Any) -> Any:
    """A context in which the module finds the clock standing still."""
    import contextlib
    import datetime
    import sys
    import time
    from unittest import mock

    class Held(type):
        def __instancecheck__(cls, value: Any) -> Any:
            return isinstance(value, cls.__mro__[1])

        def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
            return cls.__mro__[1](*arguments, **keywords)

    now = staticmethod(lambda tz=None, real=datetime.datetime: real.fromtimestamp(seconds, tz))
    utc = staticmethod(lambda: now(datetime.timezone.utc).replace(tzinfo=None))  # noqa: UP017
    held = [
        (time.time, lambda: seconds),
        (
            datetime.datetime,
            Held("datetime", (datetime.datetime,), {"now": now, "utcnow": utc, "today": now}),
        ),
        (datetime.date, Held("date", (datetime.date,), {"today": staticmethod(lambda: now().date())})),
    ]
    stack = contextlib.ExitStack()
    for owner in (sys.modules[module], time, datetime):
        for name, value in list(vars(owner).items()):
            for stand_in in (new for old, new in held if value is old):
                stack.enter_context(mock.patch.object(owner, name, stand_in))
    return stack


def within(seconds: Any, megabytes: Any) -> Any:
    """A context that fails when the time is up, or when it has taken that much more memory."""
    import contextlib
    import resource
    import signal

    def give_up(*_: Any) -> None:
        raise AssertionError(f"It took more than {seconds} s.")

    stack = contextlib.ExitStack()
    stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, give_up))
    stack.callback(signal.alarm, 0)
    signal.alarm(seconds)
    with contextlib.suppress(OSError, ValueError), open("/proc/self/statm") as usage:
        limits, used = (
            resource.getrlimit(resource.RLIMIT_AS),
            int(usage.read().split()[0]) * resource.getpagesize(),
        )
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_AS, limits)
    return stack
