"""Ways to write a difference as a test, plainest first. Which of them shows it is found by running them."""

import ast
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from emery.events.values import Json, JsonObject
from emery.proof.agreement import lost_types
from emery.proof.differences import Difference
from emery.proof.forms import tag_of
from emery.proof.spelling import ASKED, STEP, Script
from emery.proof.subject import Subject
from emery.sandbox.inside.calls import start_of

ITEMS = 100
HANG_SECONDS = 2
MEGABYTES = 256


class Draft(NamedTuple):
    lines: list[str]
    expression: str | None = None
    """What the test asserts on. Without one, the lines do their own checking."""


class Drafts:
    def __init__(self, difference: Difference, subject: Subject) -> None:
        self.difference, self.call, self.subject = difference, difference.call, subject
        target = f"{subject.module}:{subject.claim.entry_point}"
        watches = next(
            (each for each in ("consumed", "callbacks") if each in difference.mismatch.path[:3]), ""
        )
        self.script = Script(self.call, target, subject.hints.kind, subject.order, watches=watches)
        self.parts = difference.old.parts or {}
        self.limit = self.call.get("@items", ITEMS)

    def __iter__(self) -> Iterator[Draft]:
        if "awaited" in self.difference.mismatch.path:
            yield Draft([f"result = {self.script.calls[0]}"], "hasattr(result, '__await__')")
        if len(self.script.calls) == 1:
            yield from self._plain(self.script.calls[0])
        calls = ", ".join(f"lambda it: {each}" for each in self.script.calls)
        watched = {each: each for each in self.script.variables}
        watched |= {ASKED: ASKED} if self.script.speller.watches else {}
        for name in self.subject.options["state"]:
            module, _, variable = name.partition(":")
            owner, _, last = variable.rpartition(".")  # A field of a dataclass may not be on its class.
            watched[name] = (
                f"getattr({self.script.speller.spell({'$name': f'{module}:{owner}'})}, {last!r}, None)"
            )
        arguments = ", ".join(f"{name!r}: {each}" for name, each in watched.items())
        empties = ", empties=True" * bool(self.call.get("@again"))
        for limit in (self.limit, 0, 1):
            yield Draft([f"seen = watch([{calls}], lambda: {{{arguments}}}, limit={limit}{empties})"], "seen")

    def _plain(self, call: str) -> Iterator[Draft]:
        result: Json = self.parts.get("result")
        is_lazy = tag_of(result) == "$iter"
        call = f"settled({call})" if self._is_async else call
        whole = f"list(islice({call}, {self.limit}))" if is_lazy else call
        error: Json = self.parts.get("raised") or (result["$iter"].get("end") if is_lazy else None)
        if tag_of(error) == "$error":
            yield from self._raising(whole, error["$error"])
            return
        if self.difference.out_of_resources:
            yield Draft([whole])
        yield Draft([], whole)
        yield Draft([], f"repr({whole})")
        if tag_of(result) == "$entered":
            failure = ["    raise RuntimeError"] if self.call.get("@cuts_short") else []
            block = [
                f"with suppress(RuntimeError), {call} as entered:",
                "    entered = repr(entered)",
                *failure,
            ]
            yield from (Draft(block, each) for each in ("entered", *self.script.variables))
        for taking in (call, f"next({call}, None)", whole) if is_lazy else (call,):
            if self.script.speller.watches:
                yield Draft([taking], f"len({ASKED})")
                yield Draft([taking], ASKED)
            for name in self.script.variables:
                yield from (Draft([taking], each) for each in (name, f"list(islice({name}, {ITEMS}))"))

    def _raising(self, call: str, error: JsonObject) -> Iterator[Draft]:
        now = (self.difference.new.parts or {}).get("raised")
        name = [*(lost_types(error, now["$error"]) if now else ()), *error["types"]][0]
        kind = self.script.speller.spell(
            {"$name": f"{self.subject.module}{name}" if name.startswith(":") else name}
        )
        yield Draft([f"with pytest.raises({kind}):", f"    {call}"])
        yield Draft([f"with pytest.raises({kind}) as raised:", f"    {call}"], "str(raised.value)")

    @property
    def _is_async(self) -> bool:
        entry = self.subject.change.old.entry
        return any(isinstance(each, ast.AsyncFunctionDef) for each in (entry.nodes if entry else ()))

    def module(self, draft: Draft, last_line: str | None, note: str) -> str:
        """A whole test file."""
        setup = []
        for line in self.script.speller.lines:
            may_fail = line.endswith(STEP) and self.steps_fail
            setup += (
                ["with suppress(Exception):", f"    {line.removesuffix(STEP)}"]
                if may_fail
                else [line.removesuffix(STEP)]
            )
        body = [*setup, *draft.lines, *filter(None, [last_line])]
        if self.difference.old.uses_chance:
            body.insert(0, f"random.seed({self.call.get('@seed', 0)})")
        if contexts := ", ".join(self._contexts()):
            body = [f"with {contexts}:", *(f"    {line}" for line in body)]
        name = re.sub(r"\W+", "_", self.subject.claim.entry_point).strip("_").lower()
        test = "\n    ".join([f"def test_{name}_behaves_as_before():", *body])
        helpers = _helpers_for(test)
        return "\n\n\n".join([f"{note}\n\n{self._imports(test)}".strip(), test, *helpers]) + "\n"

    steps_fail = False
    """Whether the calls that build an object may raise."""

    def _contexts(self) -> Iterator[str]:
        if (
            "@files" in self.call
            or "files" in self.parts
            or self.difference.mismatch.path[0] in ("files", "effects")
        ):
            yield f"in_a_folder({self.call.get('@files', {})!r})"
        if variables := self.call.get("@env"):
            yield f"with_variables({variables!r})"
        if self.difference.old.readings:
            yield f"at_the_time({start_of(self.call.get('@seed', 0))}, {self.subject.module!r})"
        if self.difference.out_of_resources:
            yield f"within(seconds={max(HANG_SECONDS, round(20 * self.difference.old.seconds))}, megabytes={MEGABYTES})"

    def _imports(self, test: str) -> str:
        usual = {"random.seed(": "import random", "suppress(": "from contextlib import suppress"}
        usual |= {"islice(": "from itertools import islice", "pytest.": "import pytest"}
        lines = [line for mark, line in usual.items() if mark in test]
        for (module, name), alias in sorted(self.script.speller.imports.items()):
            if re.search(rf"\b{alias}\b", test):
                line = f"from {module} import {name}" if name else f"import {module}"
                lines.append(line if alias == (name or module) else f"{line} as {alias}")
        return "\n".join(lines)


def _helpers_for(source: str) -> list[str]:
    helpers, needed = _helpers(), dict[str, str]()
    while more := {
        name: each for name, each in helpers.items() if name not in needed and _calls(source, name)
    }:
        needed |= more
        source = "\n".join(needed.values())
    return list(needed.values())


def _calls(source: str, name: str) -> bool:
    return bool(re.search(rf"(?<![.\w]){name}\(", source))


@cache
def _helpers() -> dict[str, str]:
    text = files(__package__).joinpath("helpers.py").read_text(encoding="utf-8")
    text = re.sub(r"(?m)(: Any| -> Any| -> None|  # noqa.*)", "", text)
    functions = [each for each in ast.parse(text).body if isinstance(each, ast.FunctionDef)]
    return {each.name: ast.get_source_segment(text, each) or "" for each in functions}
