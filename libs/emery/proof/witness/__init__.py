"""Writes a refutation as a pytest file, and runs it on both versions before handing it over."""

import ast
import asyncio
import re
from contextlib import suppress

from emery.events.values import Json
from emery.proof.differences import Difference
from emery.proof.spelling import STEP
from emery.proof.subject import Subject
from emery.proof.witness.drafts import Draft, Drafts
from emery.sandbox.artifact import Artifact, Tree
from emery.sandbox.protocol import Run, Sandbox

SECONDS = 20
NOTE = '"""Passes before the change to `{name}`, and fails after it."""'
_RUNNER = """
try:
    result = repr(next(each for name, each in list(globals().items()) if name.startswith("test_"))())
except BaseException:
    result = None
"""


async def witness_test(difference: Difference, subject: Subject, sandbox: Sandbox) -> str | None:
    """None if no draft shows the difference, as when it depends on the system's entropy."""
    old, new = (_whole_tree(each) for each in (subject.claim.parent_artifact, subject.claim.artifact))
    note = NOTE.format(name=subject.claim.entry_point)
    try:
        drafts = Drafts(difference, subject)
        candidates = list(drafts)
    except (TypeError, KeyError, AttributeError, IndexError, ValueError, RecursionError):
        return None
    if any(line.endswith(STEP) for line in drafts.script.speller.lines):
        drafts.steps_fail = await _run(sandbox, old, drafts.module(Draft(["pass"]), None, note)) is None
    for draft in candidates:
        probe = drafts.module(draft, draft.expression and f"return {draft.expression}", note)
        was, now = await asyncio.gather(_run(sandbox, old, probe), _run(sandbox, new, probe))
        if was is None or was == now or (assertion := _assertion(draft, was, now)) is None:
            continue
        test = drafts.module(draft, assertion, note)
        seed = int(subject.change.clues.uses_sets)
        passes, fails = await asyncio.gather(_run(sandbox, old, test, seed), _run(sandbox, new, test))
        if passes is not None and fails is None:
            return test
    return None


def failing_test(test: str, name: str) -> str:
    """For a change that one of the repository's own tests refutes."""
    if test.startswith("doctest "):
        module, _, path = test.removeprefix("doctest ").partition(":")
        lines = [
            f"module = importlib.import_module({module!r})",
            f"text = operator.attrgetter({f'{path}.__doc__'!r})(module)",
            f"examples = doctest.DocTestParser().get_doctest(text, dict(vars(module)), {path!r}, None, None)",
            "flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL",
            "assert not doctest.DocTestRunner(optionflags=flags).run(examples).failed",
        ]
        return _file(name, ["doctest", "importlib", "operator"], lines)
    command = f'[sys.executable, "-m", "pytest", "-o", "addopts=", {test!r}]'
    return _file(name, ["subprocess", "sys"], [f"assert subprocess.run({command}).returncode == 0"])


def missing_test(module: str, name: str) -> str:
    line = f"assert operator.attrgetter({name!r})(importlib.import_module({module!r}))"
    return _file(name, ["importlib", "operator"], [line])


def _file(name: str, imports: list[str], lines: list[str]) -> str:
    head = f"def test_{re.sub(r'[^a-z0-9]+', '_', name.lower()).strip('_')}_behaves_as_before():"
    test = "\n    ".join([head, *lines])
    return "\n".join([NOTE.format(name=name), "", *(f"import {each}" for each in imports), "", "", test, ""])


def _assertion(draft: Draft, was: str, now: str | None) -> str | None:
    """The last line of the test. None if the values are no use."""
    if not draft.expression:
        return ""
    if draft.expression != "seen" and re.search(" at 0x[0-9a-f]+", was):
        return None
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        old: Json = ast.literal_eval(was)
        if draft.expression != "seen":
            return f"assert {draft.expression} == {was}"
        new: Json = ast.literal_eval(now or "{}")
        name = next((name for name in old if old[name] != new.get(name)), None)
        return name and f"assert seen[{name!r}] == {old[name]!r}"
    return None


def _whole_tree(artifact: Artifact) -> Tree:
    assert artifact.tree
    tree = artifact.tree
    files = (
        tree.files
        if artifact.code == tree.source()
        else tree.files.changed({tree.path: artifact.code.encode()})
    )
    return tree.model_copy(update={"files": files, "path": "emery witness.py", "module": "__main__"})


async def _run(sandbox: Sandbox, tree: Tree, test: str, hash_seed: int = 0) -> str | None:
    """What the test function returns, as text. None if it fails."""
    run = Run(code=test + _RUNNER, tree=tree, inputs=[{}], timeout=SECONDS, hash_seed=hash_seed)
    [call] = (await sandbox.run(run)).calls
    return call.result if call.status == "returned" and isinstance(call.result, str) else None
