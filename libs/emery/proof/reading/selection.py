"""Picks the tests that may reach a definition: those that name it, or name something that does."""

import ast
import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import NamedTuple

from emery.proof.reading.outline import Definition
from emery.proof.reading.sources import Sources
from emery.proof.syntax import Function
from emery.sandbox.artifact import module_at
from emery.sandbox.inside.loader import is_test_file

MAX_CALLERS = 30
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")
_TOP_LEVEL = re.compile(r"(?m)^(?:@.*\n(?:[\s)\]].*\n|\n)*)*(?:(?:class|def|async def) +(\w+)|(\w+) *[:=])")


class Selection(NamedTuple):
    tests: dict[str, list[str] | None]
    """Top-level names by file, or None for all of a file's."""
    doctests: list[tuple[str, str]]


def select(sources: Sources, definition: Definition) -> Selection:
    """The tests that name it come first, since time may run out."""
    callers, files = _with_callers(sources, definition), set(_test_files(sources, definition.path))
    tests: dict[str, list[str]] = {}
    for group in (callers[:1], callers[1:]):
        words = {_word_for(each) for each in group}
        for path in sorted(each for each in sources.files if each.endswith("conftest.py")):
            words.update(_naming(sources.source(path), words))
        for path in sorted(files.intersection(path for word in words for path in sources.mentioning(word))):
            names = _naming(sources.source(path), words)
            tests[path] = list(dict.fromkeys(tests.get(path, []) + names))
    owners = [sources.outline(each.path).get(each.name.rpartition(".")[0]) for each in callers]
    documented = [*callers, *filter(None, owners)]
    return Selection({path: names for path, names in tests.items() if names}, _doctests(sources, documented))


def everything(sources: Sources) -> Selection:
    return Selection(dict.fromkeys(_test_files(sources, sources.path)), [])


def _test_files(sources: Sources, module: str) -> list[str]:
    """Of the module's own project, since a repository may hold several."""
    folders = [f"{each}/".removeprefix("./") for each in PurePosixPath(module).parents]
    projects = [each for each in folders if any(each + name in sources.files for name in _PROJECT_FILES)]
    paths = sorted(filter(_holds_tests, sources.files))
    return next(filter(None, ([path for path in paths if path.startswith(each)] for each in projects)), paths)


def _with_callers(sources: Sources, definition: Definition) -> list[Definition]:
    found = [definition]
    for each in found:
        found += [user for user in sources.users(each) if user not in found][: MAX_CALLERS - len(found)]
        if len(found) >= MAX_CALLERS:
            break
    return found


def _word_for(definition: Definition) -> str:
    *owners, name = definition.name.split(".")
    return owners[-1] if owners and name.endswith("__") else name


def _naming(source: str, words: set[str]) -> list[str]:
    """The top-level names whose text has one of the words, or has a name that does."""
    starts = list(_TOP_LEVEL.finditer(source))
    ends = [each.start() for each in starts[1:]] + [len(source)]
    used = [
        (one[1] or one[2], set(re.findall(r"\w+", source[one.start() : end])))
        for one, end in zip(starts, ends, strict=False)
    ]
    aliases = {alias for name, alias in re.findall(r"(\w+) as (\w+)", source) if name in words}
    found: list[str] = []
    while more := [
        name for name, own in used if name not in found and not own.isdisjoint({*words, *aliases, *found})
    ]:
        found += more
    return found


def _holds_tests(path: str) -> bool:
    name = path.rpartition("/")[2]
    return (
        is_test_file(path) and name.endswith(".py") and (name.startswith("test") or name.endswith("_test.py"))
    )


def _doctests(sources: Sources, definitions: Iterable[Definition]) -> list[tuple[str, str]]:
    roots = sources.tree.roots if sources.tree else []
    found = ((module_at(each.path, roots), each.name) for each in definitions if _has_examples(each))
    return list(dict.fromkeys(found))


def _has_examples(definition: Definition) -> bool:
    documented = (each for each in definition.nodes if isinstance(each, Function | ast.ClassDef))
    return any(">>>" in (ast.get_docstring(each, clean=False) or "") for each in documented)
