"""How the code behind an entry point differs between two versions, and which lines must run to show it."""

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from emery.events.values import Json
from emery.proof.inputs.clues import Clues
from emery.proof.reading.entries import changed_entries, literals_in_code, literals_in_data
from emery.proof.reading.outline import Definition
from emery.proof.reading.sources import Sources
from emery.proof.reading.statements import Statement
from emery.proof.syntax import Function
from emery.sandbox.artifact import Artifact

MAX_WATCHED = 40


class Needed(NamedTuple):
    """A statement that is changed, or that uses what is."""

    definition: Definition
    statement: Statement
    is_sure: bool
    """Otherwise the entry point may have nothing to do with this definition."""


class Side:
    """One version's part in a change."""

    def __init__(self, own: Sources, other: Sources) -> None:
        self.sources, self.artifact, self._other = own, own.artifact, other
        self.changed_paths = changed_paths(own.files, other.files)
        self.entry = own.find(own.artifact.entry_point or "")
        modules = [each for each in self.changed_paths if each.endswith(".py") or each == own.path]
        self.reached = own.reach(self.entry, modules) if self.entry else {}

    @cached_property
    def changed(self) -> list[Definition]:
        paths = self.changed_paths
        return [each for each in self.reached if each.path in paths and not self._is_kept(each)]

    @cached_property
    def edited(self) -> dict[Definition, list[Statement]]:
        """The statements that the other version doesn't have."""
        return {each: list(_unmatched(each, self._twin(each))) for each in self.changed}

    @cached_property
    def changed_data(self) -> list[str]:
        """The changed files, other than modules, that it names."""
        paths = [
            each for each in self.changed_paths if not each.endswith(".py") and each != self.sources.path
        ]
        words = {word for each in self.reached if paths for one in each.statements for word in one.words}
        return sorted(each for each in paths if each.rpartition("/")[2] in words)

    @cached_property
    def literals(self) -> list[Json]:
        """Of the edited statements and the changed data, in the order of the text."""
        nodes = (node for each in self.edited.values() for one in each for node in one.nodes)
        files = (self.sources.files.get(path, b"") for path in self.changed_data)
        return [*literals_in_code(nodes), *(each for file in files for each in literals_in_data(file))]

    @cached_property
    def needed(self) -> list[Needed]:
        words = {path.rpartition("/")[2] for path in self.changed_data}
        variables = [each for each in self.reached if not each.is_function]
        for each in filter(lambda each: not each.is_function, self.changed):
            sets = (name for statement in self.edited[each] for name in statement.sets)
            words.update(sets if each.is_class else [each.name])
        while more := {each.name for each in variables if not each.is_class and each.names & words} - words:
            words |= more
        return [
            Needed(each, statement, is_sure)
            for each, is_sure in self.reached.items()
            if each.is_function and (each in self.edited or any(word in each.text for word in words))
            for statement in _affected(each, self.edited.get(each, []), words)
        ]

    @cached_property
    def watched(self) -> list[Definition]:
        wanted = dict.fromkeys(each.definition for each in self.needed)
        others = [each for each, is_sure in self.reached.items() if each.is_function and is_sure]
        return list(dict.fromkeys([*wanted, *others[: max(1, MAX_WATCHED - len(wanted))]]))

    @cached_property
    def regions(self) -> dict[str, list[Json]]:
        """As the `observer` instrument takes them."""
        spans: dict[tuple[str, tuple[int, int]], list[int]] = {}
        for each in self.watched:
            for node, span in zip(each.nodes, each.spans, strict=True):
                if isinstance(node, Function):
                    spans.setdefault((each.path, span), []).append(node.lineno)
        found: dict[str, list[Json]] = {}
        for (path, span), lines in spans.items():
            found.setdefault(path, []).append([*span, lines])
        return found

    @property
    def variables(self) -> set[tuple[str, str]]:
        """The public variables, of a module or a class, that a call may change."""
        named = (self.sources.outline(each.path).get(name) for each in self.watched for name in each.changes)
        found = {
            each.key for each in named if each and not (each.is_private or each.is_class or each.imports)
        }
        attributes = {name for each in self.watched for name in each.changed_attributes if name[0] != "_"}
        for owner in (each for each in self.reached if each.is_class and not each.is_private):
            own = attributes.intersection(name for each in owner.statements for name in each.sets)
            found |= {(owner.path, f"{owner.name}.{name}") for name in own}
        return found

    @cached_property
    def words(self) -> set[str]:
        return Clues.of(node for each in self.reached for node in each.parts).words

    @property
    def late_imports(self) -> set[str]:
        """What the functions import as they run."""
        nodes = [node for each in self.watched for node in each.imports if not getattr(node, "level", 0)]
        return {getattr(node, "module", None) or alias.name for node in nodes for alias in node.names}

    def _twin(self, definition: Definition) -> Definition | None:
        return self._other.outline(definition.path).get(definition.name)

    def _is_kept(self, definition: Definition) -> bool:
        return (twin := self._twin(definition)) is not None and definition.is_like(twin)


class Change:
    def __init__(self, old: Artifact, new: Artifact) -> None:
        before, after = Sources(old), Sources(new)
        self.old, self.new = Side(before, after), Side(after, before)
        sides = (self.new, self.old)
        edited = [
            node for side in sides for each in side.edited.values() for one in each for node in one.nodes
        ]
        self.edits = Clues.of(edited)
        self.entries = changed_entries(self.old.literals, self.new.literals)
        sure = [
            each for side in sides for each, is_sure in side.reached.items() if is_sure or each in side.edited
        ]
        self.clues = Clues.of([*edited, *(node for each in sure for node in each.parts)])
        self.clues.constants += (self.entries + self.edits.constants[:40]) * (len(self.clues.constants) // 20)
        self.clues.constants += [each for each in self.entries if each not in self.clues.constants]


def changed_paths(ours: Mapping[str, bytes], theirs: Mapping[str, bytes]) -> set[str]:
    return {path for path in ours.keys() | theirs.keys() if ours.get(path) != theirs.get(path)}


def _unmatched(definition: Definition, twin: Definition | None) -> Iterator[Statement]:
    ours, theirs = ([one.mark for one in each.statements] if each else [] for each in (definition, twin))
    for action, start, end, _, _ in SequenceMatcher(None, ours, theirs).get_opcodes():
        if action != "equal":
            yield from definition.statements[start:end]


def _affected(definition: Definition, edited: list[Statement], words: set[str]) -> list[Statement]:
    """A changed value shows only where it is used."""
    words = words.union(*(each.sets for each in edited))
    live = (each for each in definition.statements if not each.is_dead)
    return [each for each in live if each in edited or not words.isdisjoint(each.words)]
