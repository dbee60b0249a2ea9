"""Two versions of a repository, and the functions that the step from one to the other touches."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath
from typing import NamedTuple

from emery.proof.reading.change import changed_paths
from emery.proof.reading.outline import LOOSE, Definition
from emery.proof.reading.sources import Sources
from emery.proof.syntax import BadModule, syntax_tree
from emery.sandbox.artifact import Artifact, Tree
from emery.sandbox.inside.loader import is_test_file
from emery.sandbox.snapshot import Snapshot

_GONE = Definition("", "")


class Function(NamedTuple):
    path: str
    name: str

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"


@dataclass
class Survey:
    functions: list[Function] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Changes that no function answers for."""


@dataclass
class Versions:
    old: Snapshot
    new: Snapshot
    roots: list[str] = field(default_factory=list)
    """Folders that imports start from, beside the usual ones."""

    def trees(self, path: str) -> tuple[Tree, Tree]:
        old, new = (Tree.of(each, path, self.roots) for each in (self.old, self.new))
        return old, new

    def sources(self, path: str) -> tuple[Sources, Sources]:
        old, new = (Sources(Artifact(code=each.source(), tree=each)) for each in self.trees(path))
        return old, new

    @cached_property
    def changed_paths(self) -> list[str]:
        return sorted(changed_paths(self.old.contents, self.new.contents))

    def survey(self) -> Survey:
        """The functions that changed, and those that use a function, a value or a file that did."""
        found = Survey()
        for path in (each for each in self.changed_paths if not is_test_file(each)):
            if not path.endswith(".py"):
                found.functions += (readers := self._readers(path.rpartition("/")[2]))
                if not readers and self._is_in_a_package(path):
                    found.notes.append(f"{path} changed. No function names it, so it isn't judged.")
            elif path in self.old.contents:
                self._survey_module(path, found)
        return Survey(list(dict.fromkeys(found.functions)), found.notes)

    def touched_beyond(self, function: Function) -> list[Function]:
        """What `survey` gives, without the function and those that only see the change through it."""
        through = {function, *self.public_users(*function)}
        old, new = (each.outline(function.path) for each in self.sources(function.path))
        others = [
            name
            for name, was in old.items()
            if name != function.name and not was.is_like(new.get(name, _GONE))
        ]
        users = {each for name in others for each in self.public_users(function.path, name)} - {function}
        return [each for each in self.survey().functions if each not in through or each in users]

    def public_users(self, path: str, name: str) -> list[Function]:
        """The nearest functions through which a caller reaches it, of those that the old version has."""
        old, new = self.sources(path)
        found = [
            each
            for side in (new, old)
            if name in side.outline(path)
            for each in _public(side, side.outline(path)[name])
        ]
        return [
            Function(*key)
            for key in dict.fromkeys(each.key for each in found)
            if key[1] in old.outline(key[0])
        ]

    def _survey_module(self, path: str, found: Survey) -> None:
        old, new = self.sources(path)
        try:
            syntax_tree(new.source(path))
        except BadModule:
            found.functions.append(Function(path, LOOSE))
            return
        before, after = old.outline(path), new.outline(path)
        for name in {**after, **before}:
            was, now = before.get(name), after.get(name)
            if was and now and was.is_like(now):
                continue
            users = self.public_users(path, name) if name != LOOSE else []
            own = _is_judged_itself(was, now, before)
            found.functions += [Function(path, name)] * own + users
            if not own and not (users and now) and (note := _unjudged(name, was, now)):
                found.notes.append(f"{path}: {note}")

    def _is_in_a_package(self, path: str) -> bool:
        return any(f"{each}/__init__.py" in self.old.contents for each in PurePosixPath(path).parents)

    def _readers(self, file_name: str) -> list[Function]:
        found = []
        for path, content in self.old.contents.items():
            if path.endswith(".py") and file_name.encode() in content and not is_test_file(path):
                for each in self.sources(path)[0].outline(path).values():
                    if file_name in each.text and any(file_name in one.words for one in each.statements):
                        is_own = each.is_function and not each.is_private
                        found += [Function(*each.key)] if is_own else self.public_users(*each.key)
        return found


def _is_judged_itself(was: Definition | None, now: Definition | None, before: dict[str, Definition]) -> bool:
    if was:
        return was.is_function and (now is not None or not was.is_private)
    # A new method may take the place of one that was inherited.
    return bool(now and now.is_function and now.name.rpartition(".")[0] in before and not now.is_private)


def _unjudged(name: str, was: Definition | None, now: Definition | None) -> str | None:
    if name == LOOSE:
        return "statements outside any function changed, and aren't judged."
    if not was:
        return (
            f"`{name}` is new, so there is nothing to compare it with." if now and now.is_function else None
        )
    if was.imports or was.is_private:
        return None
    return (
        f"`{name}` changed, and no function uses it." if now else f"`{name}` is gone, so importing it fails."
    )


def _public(sources: Sources, start: Definition) -> Iterable[Definition]:
    pending, seen = [start], {start}
    for each in pending:
        for user in sources.users(each):
            if user not in seen:
                seen.add(user)
                if user.is_function and not user.is_private:
                    yield user
                else:
                    pending.append(user)
