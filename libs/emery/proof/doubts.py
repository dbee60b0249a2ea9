"""Why a comparison that found no difference may have missed one, going by what the change is."""

import ast
import re
from collections.abc import Iterator, Set

from emery.proof.inputs.shape import Shape
from emery.proof.reading.change import Change, Side
from emery.proof.reading.statements import Statement
from emery.proof.subject import Subject
from emery.proof.syntax import describe

_ENVIRONMENT = {"environ", "getenv"}
_LOCK = re.compile(r"(?i)(^|_)(r?lock|mutex|semaphore)s?$|^acquire$")
_OTHER_STRICTNESS = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}


def doubts_about(subject: Subject, shape: Shape, features: Set[str]) -> Iterator[str]:
    """`features` are those that the inputs met in the new version."""
    change = subject.change
    for side in (change.old, change.new):
        words = (
            {word for each in side.edited.get(side.entry, []) for word in each.words} if side.entry else ()
        )
        for name in (name for name, part in shape.fields.items() if name in words and _is_blind(part)):
            yield f"A changed line uses `{name}`. {subject.nothing_shows(name)}"
        for path in side.changed_data:
            yield f"It uses {path}, which changed, and coverage can't show that the inputs reached each changed entry."
    for name in _settings(change.old):
        yield f"A changed line uses `{name}`, which is read from the environment at import, so it never varied."
    for each in _edited(change.old):
        if any(map(_LOCK.search, each.words)):
            yield f"It changes the locking in the parent's line {each.first}, and a proof doesn't look for races."
    for each in _with_other_literals(change):
        yield f"A literal changed in line {each.first}, and no input told the new one from the old."
    if (was := _caught(change.old)) and (now := _caught(change.new)) and was != now:
        yield f"It catches other exceptions ({', '.join(sorted(was ^ now))}), and no input showed that."
    for name in _reshaped_classes(change):
        yield f"The bases or decorators of `{name}` changed, which callers may notice in ways that weren't tried."
    for line in _untried_boundaries(change, features):
        yield f"The comparison in line {line} changed only for equal values, and no input made them equal."


def doubts_about_private_state(change: Change, shape: Shape, containers: Set[str]) -> Iterator[str]:
    """For a receiver whose private attributes differ. `containers` are its public lists, dicts and sets."""
    for name in (name for name, step in shape.steps.items() if not step.is_callable):
        yield f"Its private attributes differ, and nothing shows how to call `{name}`."
    for name in sorted(containers & {word for each in _edited(change.new) for word in each.words}):
        yield f"Its private attributes differ, and may go stale when a caller changes `{name}` in place."


def _edited(side: Side) -> list[Statement]:
    return [one for each in side.edited.values() for one in each if not one.is_dead]


def _is_blind(shape: Shape) -> bool:
    """Nothing but its default was tried."""
    return not shape.choices and set(shape.kinds) <= {"none"}


def _settings(side: Side) -> list[str]:
    variables = (each for each in side.reached if not each.is_function)
    read = {
        name for each in variables for one in each.statements if one.words & _ENVIRONMENT for name in one.sets
    }
    return sorted(read.intersection(word for each in _edited(side) for word in each.words))


def _with_other_literals(change: Change) -> list[Statement]:
    """Edited statements that are the parent's but for a literal. A pattern has many spellings, and its own inputs."""
    before: dict[str, list[list[object]]] = {}
    for form, literals in map(_apart_from_literals, _edited(change.old)):
        before.setdefault(form, []).append(literals)
    forms = ((each, *_apart_from_literals(each)) for each in _edited(change.new) if "re" not in each.words)
    return [each for each, form, literals in forms if literals not in before.get(form, [literals])]


def _apart_from_literals(statement: Statement) -> tuple[str, list[object]]:
    form = [
        type(each.value).__name__ if isinstance(each, ast.Constant) else describe(each)
        for each in statement.nodes
    ]
    literals: list[object] = [each.value for each in statement.nodes if isinstance(each, ast.Constant)]
    return str([sorted(statement.sets), form]), literals


def _caught(side: Side) -> set[str]:
    """By all that is changed, and not only its edited handlers, which may have been split or joined."""
    handlers = (each for one in side.changed for each in one.parts if isinstance(each, ast.ExceptHandler))
    types = (each.type or ast.Name("BaseException") for each in handlers)
    return {ast.unparse(one) for each in types for one in getattr(each, "elts", [each])}


def _reshaped_classes(change: Change) -> list[str]:
    old, new = (
        {
            each.key: [ast.dump(one) for one in (*node.bases, *node.keywords, *node.decorator_list)]
            for each in side.changed
            for node in each.nodes
            if isinstance(node, ast.ClassDef) and not each.is_private
        }
        for side in (change.old, change.new)
    )
    return [key[1] for key, head in old.items() if new.get(key, head) != head]


def _untried_boundaries(change: Change, features: Set[str]) -> Iterator[int]:
    """A feature `cSITE:GAP` says how close two numbers came in a comparison."""
    old, new = (
        [node for each in _edited(side) for node in each.nodes if isinstance(node, ast.Compare)]
        for side in (change.old, change.new)
    )
    before = set(map(ast.dump, old))
    for node in (each for each in new if ast.dump(each) not in before):
        others = (
            ast.Compare(node.left, [*node.ops[:at], other(), *node.ops[at + 1 :]], node.comparators)
            for at, each in enumerate(node.ops)
            if (other := _OTHER_STRICTNESS.get(type(each)))
        )
        site = f"c{node.lineno * 1000 + node.col_offset}:"
        gaps = {each.removeprefix(site) for each in features if each.startswith(site)}
        if gaps and "0" not in gaps and not before.isdisjoint(map(ast.dump, others)):
            yield node.lineno
