"""A repository with its interpreter, ready to be judged in a sandbox."""

import ast
import builtins
import json
import os
import re
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from emery.cli.files import BadFile
from emery.cli.files.text import TextFile
from emery.cli.local import Unusable
from emery.cli.local.interpreter import Environment
from emery.cli.local.repository import Repository
from emery.events.evidence import Accepted
from emery.events.tenants import Allowance
from emery.proof.edits.versions import Function
from emery.proof.reading.outline import outline_of
from emery.proof.reading.statements import free_names
from emery.proof.settings import ProofSettings
from emery.sandbox.backend import Backend, CannotIsolate
from emery.sandbox.local import LocalSandbox
from emery.sandbox.native.backend import NativeBackend
from emery.sandbox.process import SubprocessBackend
from emery.sandbox.protocol import Run, RunResult, Sandbox
from emery.sandbox.snapshot import Snapshot

ACCEPTED_FILE = ".emery-accepted.json"
CALL_TIMEOUT = 3
MEMORY_MB = 256
MEMORY_MB_WITH_PACKAGES = 1024
_ACCEPTED = TypeAdapter(dict[str, list[Accepted]])
_IMPORT = re.compile(rb"(?m)^(?:import|from) +(\w+)")


@dataclass(frozen=True)
class Project:
    repository: Repository
    environment: Environment
    cache: Path

    @classmethod
    def around(cls, folder: Path, python: Path | None) -> "Project":
        repository = Repository.around(folder)
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        cache = Path(os.environ.get("EMERY_CACHE_DIR") or home / "emery").resolve()
        try:
            cache.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Unusable(f"Can't make {cache}: {error.strerror}. Set EMERY_CACHE_DIR.") from None
        return cls(repository, Environment.of(python, repository.root, cache), cache)

    @property
    def settings(self) -> ProofSettings:
        return ProofSettings(
            call_timeout=CALL_TIMEOUT, cache_folder=str(self.cache / "tests" / self.environment.digest)
        )

    def function(self, target: str, folder: Path = Path()) -> Function:
        path, name = split_target(target)
        return Function(self.repository.path_of(folder / path), name)

    def accepted(self) -> dict[str, list[Accepted]]:
        if not (path := self.repository.root / ACCEPTED_FILE).exists():
            return {}
        try:
            found = _ACCEPTED.validate_json(TextFile.read(path).text)
        except BadFile as fault:
            raise Unusable(str(fault)) from None
        except ValidationError as error:
            fault_in = error.errors()[0]
            place = f" at {list(fault_in['loc'])}" if fault_in["loc"] else ""
            raise Unusable(f"{ACCEPTED_FILE}: {fault_in['msg']}{place}.") from None
        for each in (one for conditions in found.values() for one in conditions):
            _check_condition(each.when)
        return found

    def accept(self, function: Function, accepted: Accepted) -> None:
        _check_condition(accepted.when)
        self._check_names(function, accepted.when)
        found = self.accepted()
        found[str(function)] = [
            *(each for each in found.get(str(function), []) if each.when != accepted.when),
            accepted,
        ]
        text = json.dumps(_ACCEPTED.dump_python(found), indent=2, ensure_ascii=False)
        (self.repository.root / ACCEPTED_FILE).write_text(f"{text}\n", encoding="utf-8")

    def _check_names(self, function: Function, condition: str) -> None:
        """A condition that raises never holds, so a misspelt name would go unnoticed."""
        source = TextFile.read(self.repository.root / function.path, is_python=True).text
        if definition := outline_of(function.path, source).get(function.name):
            known = {each.arg for each in definition.parts if isinstance(each, ast.arg)} | set(dir(builtins))
            for name in sorted(free_names(ast.parse(f"lambda: ({condition}\n)")) - known):
                raise Unusable(f"`{function.name}` has no parameter `{name}`, so that condition can't hold.")

    @asynccontextmanager
    async def sandbox(self, files: Snapshot, paths: Iterable[str]) -> AsyncIterator[Sandbox]:
        """The packages that the modules at `paths` import are imported once, not in each run."""
        python = self.environment.python
        named = {each.decode() for path in paths for each in _IMPORT.findall(_with_its_packages(files, path))}
        own = {
            part.removesuffix(".py")
            for path in files.contents
            if path.endswith(".py")
            for part in path.split("/")
        }
        ahead = [
            name
            for name in sorted(named - own)
            if any(Path(each, name).is_dir() for each in python.libraries)
        ]
        python = replace(python, ahead=tuple(ahead))
        is_isolated = os.environ.get("EMERY_SANDBOX_BACKEND") != "subprocess"
        backend: Backend = NativeBackend(python=python) if is_isolated else SubprocessBackend(python)
        async with AsyncExitStack() as stack:
            try:
                sandbox = await stack.enter_async_context(LocalSandbox(backend, trees=self.cache / "trees"))
            except CannotIsolate as why:
                raise Unusable(
                    f"This machine can't confine the code: {why}. To run it unconfined, on inputs that Emery makes "
                    "up, set EMERY_SANDBOX_BACKEND=subprocess."
                ) from None
            yield _Allowed(sandbox, Allowance(memory_mb=MEMORY_MB_WITH_PACKAGES if ahead else MEMORY_MB))


@dataclass(frozen=True)
class _Allowed:
    sandbox: LocalSandbox
    allowance: Allowance

    async def run(self, run: Run) -> RunResult:
        is_a_suite = run.instrument and run.instrument.name == "suite"
        allowance = Allowance(memory_mb=MEMORY_MB_WITH_PACKAGES) if is_a_suite else self.allowance
        return await self.sandbox.run(run, allowance=allowance)


def split_target(target: str) -> tuple[str, str]:
    path, _, name = target.rpartition(":")
    if not path or not all(part.isidentifier() for part in name.split(".")):
        raise Unusable(f"{target!r} should name a file and a function in it, as in shop/cart.py:Cart.total.")
    return path, name


def _with_its_packages(files: Snapshot, path: str) -> bytes:
    folders = path.split("/")[:-1]
    paths = [path, *("/".join([*folders[: at + 1], "__init__.py"]) for at in range(len(folders)))]
    return b"\n".join(files.contents.get(each, b"") for each in paths)


def _check_condition(condition: str) -> None:
    try:
        compile(condition, "<accepted>", "eval", dont_inherit=True)
    except (SyntaxError, ValueError):
        raise Unusable(f"{condition!r} isn't a Python expression.") from None
