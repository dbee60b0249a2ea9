"""Loads an artifact: one module, or a module of a tree whose own packages win over any installed copy."""

import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from io import StringIO
from types import CodeType, ModuleType
from typing import Any

from emery.sandbox.inside.calls import Target

FILENAME = "<skill>"
"""Of a one-module artifact."""
TREE_VARIABLE = "EMERY_TREE"


def is_test_file(path: str) -> bool:
    *folders, name = path.split("/")
    is_named = (
        name.startswith("test_")
        or name.endswith("_test.py")
        or name in ("conftest.py", "tests.py", "test.py")
    )
    return is_named or "tests" in folders or "test" in folders


class Loader:
    def __init__(
        self, code: str, entry_point: str | None, tree: dict[str, Any] | None, compiles: bool = True
    ) -> None:
        """Compiles the entry module, unless the tree has it compiled, and runs none of it."""
        self.code, self.entry_point, self.tree = code, entry_point, tree
        self.path: str = tree["path"] if tree else FILENAME
        self.module_name: str = tree["module"] if tree else "skill" if entry_point else "__main__"
        self.folder = os.environ[TREE_VARIABLE] if tree else ""
        self.rewrite: Callable[[str, CodeType], CodeType] | None = None
        """Gets the path and the code of each of the artifact's modules, before it runs."""
        self.on_import: Callable[[ModuleType], None] | None = None
        self._roots: list[str] = tree["roots"] if tree else []
        self._modules: set[str] = set()
        self._compiled: dict[str, Sequence[CodeType]] = {}
        self._is_installed = not tree
        if compiles and (not tree or tree["edited"]):
            self.replace([compile(code, self.filename(self.path), "exec", dont_inherit=True)])

    def filename(self, path: str) -> str:
        return os.path.join(self.folder, path)

    def lines(self, path: str) -> list[str]:
        if path == self.path:
            return list(StringIO(self.code, newline=None))
        import tokenize

        with tokenize.open(self.filename(path)) as file:
            return file.readlines()

    def path_of(self, filename: str) -> str | None:
        """The file's place in the artifact, if it has one."""
        if not self.folder:
            return filename if filename == FILENAME else None
        return filename[len(self.folder) + 1 :] if filename.startswith(self.folder + os.sep) else None

    def owns(self, module_name: object) -> bool:
        return module_name in self._modules

    def replace(self, parts: Sequence[CodeType]) -> None:
        """From the next load on, these run in turn as the entry module."""
        self._compiled[self.path] = parts

    def load(self) -> Target:
        """Runs the artifact's modules afresh, however often it is called."""
        module = self.load_module()
        return Target(module, self.entry_point or "")

    def load_module(self) -> ModuleType:
        self.install()
        for name in self._modules:
            sys.modules.pop(name, None)
        if self.folder:
            module = import_module(self.module_name)
            if self.path_of(module.__file__ or "") != self.path:
                raise ImportError(f"{self.module_name} is {module.__file__}, and not the tree's {self.path}")
            return module
        module = sys.modules[self.module_name] = ModuleType(self.module_name)
        self._execute(module, self.path, None)
        return module

    def run_script(self, names: dict[str, Any]) -> None:
        exec(self._compiled[self.path][0], names)

    def install(self) -> None:
        """Makes the tree importable. If the working folder is empty, it gets links to the tree's files."""
        if self._is_installed:
            return
        self._is_installed = True
        self._roots = [os.path.normpath(self.filename(root)) for root in self._roots]
        sys.path[:0] = self._roots
        sys.meta_path.insert(0, self)
        # This code has taken the name, but the tree may use Emery's client library.
        sys.modules["emery"].__path__ = [os.path.join(each, "emery") for each in sys.path]
        # A package that was imported ahead may have brought in an installed copy of the tree's own.
        listed = {
            name.partition(".")[0] for root in self._roots if os.path.isdir(root) for name in os.listdir(root)
        }
        shadowed = {name for name in listed & sys.modules.keys() if self.find_spec(name)}
        for name in [name for name in sys.modules if name.partition(".")[0] in shadowed]:
            del sys.modules[name]
        if os.getcwd() != self.folder:
            os.mkdir("work")
            os.chdir("work")
            for name in os.listdir(self.folder):
                os.symlink(self.filename(name), name)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_entry = name == self.module_name.partition(".")[0]
        if path is None and name in sys.stdlib_module_names and not is_entry:
            return None
        spec = PathFinder.find_spec(name, self._roots if path is None else path)
        if spec is None or spec.origin is None:  # A folder with no `__init__` may be no package at all.
            return spec if is_entry else None
        if (place := self.path_of(spec.origin)) is None:
            return None
        if place.endswith(".py"):
            spec.loader = _TreeLoader(name, spec.origin, lambda m, own: self._execute(m, place, own))
        return spec

    def _execute(self, module: ModuleType, path: str, own: Callable[[], Any] | None) -> None:
        self._modules.add(module.__name__)
        if own and path not in self._compiled:
            self._compiled[path] = [own()]
        for code in self._compiled[path]:
            exec(self.rewrite(path, code) if self.rewrite else code, vars(module))
        if self.on_import:
            self.on_import(module)


class _TreeLoader(SourceFileLoader):
    def __init__(
        self, name: str, path: str, execute: Callable[[ModuleType, Callable[[], Any]], None]
    ) -> None:
        super().__init__(name, path)
        self._execute = execute

    def exec_module(self, module: ModuleType) -> None:
        self._execute(module, lambda: self.get_code(self.name))
