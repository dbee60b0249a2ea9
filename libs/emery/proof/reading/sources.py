"""The modules of an artifact, and which of their definitions lead to which."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from emery.proof.reading.outline import LOOSE, Definition, Outline, outline_of
from emery.sandbox.artifact import Artifact
from emery.sandbox.inside.loader import FILENAME, is_test_file

MAX_REACHED = 400
MAX_SEARCHED_FILES = 60
_RECEIVERS = ("self", "cls", "super")


class Sources:
    def __init__(self, artifact: Artifact) -> None:
        self.artifact, self.tree = artifact, artifact.tree
        self.path = self.tree.path if self.tree else FILENAME
        self._outlines: dict[str, Outline] = {}

    @cached_property
    def files(self) -> Mapping[str, bytes]:
        if self.tree and self.tree.source() == self.artifact.code:
            return self.tree.files.contents
        return {
            **(self.tree.files.contents if self.tree else {}),
            self.path: self.artifact.code.encode(errors="replace"),
        }

    def source(self, path: str) -> str:
        return self.artifact.code if path == self.path else self.tree.source(path) if self.tree else ""

    def outline(self, path: str) -> Outline:
        if path not in self._outlines:
            self._outlines[path] = outline_of(path, self.source(path))
        return self._outlines[path]

    def find(self, name: str) -> Definition | None:
        """In the entry module. A method may be inherited."""
        outline, (owner, _, last) = self.outline(self.path), name.rpartition(".")
        if name in outline or owner not in outline:
            return outline.get(name)
        classes = [each for each in self.reach(outline[owner]) if each.is_class]
        inherited = (self.outline(each.path).get(f"{each.name}.{last}") for each in classes)
        return next(filter(None, inherited), outline[owner])

    def reach(self, start: Definition, near: Iterable[str] = ()) -> dict[Definition, bool]:
        """All that it may use, and whether it surely names it. A method is only known by its name.

        Methods of the modules in `near` count even if nothing names their class.
        """
        return _Walk(self, list(near)).run(start)

    def users(self, wanted: Definition) -> list[Definition]:
        """The definitions outside the tests that name it themselves."""
        *owners, last = wanted.name.split(".")
        word = owners[-1] if owners and last.endswith("__") else last
        paths = [path for path in self.mentioning(word) if not is_test_file(path) or path == wanted.path]
        paths.sort(key=lambda path: path != wanted.path)
        found = [each for path in paths[:MAX_SEARCHED_FILES] for each in self._naming(path, word, wanted)]
        members = self.outline(wanted.path).values() if wanted.is_class else ()
        found += [each for each in members if each.name.startswith(f"{wanted.name}.") and each.is_function]
        return [each for each in dict.fromkeys(found) if each is not wanted]

    def mentioning(self, word: str) -> list[str]:
        pattern = re.compile(rb"\b%b\b" % re.escape(word.encode()))
        modules = (
            (path, text) for path, text in self.files.items() if path.endswith(".py") or path == self.path
        )
        return [path for path, text in modules if word.encode() in text and pattern.search(text)]

    def _naming(self, path: str, word: str, wanted: Definition) -> Iterator[Definition]:
        is_method = "." in wanted.name and word == wanted.name.rpartition(".")[2]
        owner = wanted.name.partition(".")[0]
        for each in self.outline(path).values():
            if word not in each.text or each.name == LOOSE:
                continue
            if is_method:
                knows_class = path == wanted.path or owner in self.source(path)
                yield from [each] * (knows_class and any(word == name for _, name in each.attributes))
            elif any(one.key == (wanted.path, word) for one in self.named_by(each)):
                yield each

    def named_by(self, user: Definition) -> Iterator[Definition]:
        """What its own text names, through imports too."""
        for name in user.names:
            found = list(self._look_up(user.path, name))
            yield from found
            for each in found:
                yield from self._through(each, user)
        yield from self._through(user, user)

    def _through(self, importer: Definition, user: Definition, depth: int = 0) -> Iterator[Definition]:
        """What `importer` imports. Of a whole module, what `user` takes from it."""
        if importer.is_function and importer is not user:
            return
        for node in importer.imports if depth < 6 else ():
            for alias in node.names:
                base = self._module_of(importer.path, node) if isinstance(node, ast.ImportFrom) else ""
                inside = list(self._look_up(path, alias.name)) if (path := self._path_of(base)) else []
                for each in inside:
                    yield from (each, *self._through(each, user, depth + 1))
                if module := self._path_of(f"{base}.{alias.name}".strip(".")):
                    for each in (one for _, name in user.attributes for one in self._look_up(module, name)):
                        yield from (each, *self._through(each, user, depth + 3))

    def _look_up(self, path: str, name: str, depth: int = 0) -> Iterator[Definition]:
        outline = self.outline(path)
        if name in outline:
            yield outline[name]
        elif "*" in outline and depth < 3:
            for node in outline["*"].imports:
                other = isinstance(node, ast.ImportFrom) and self._path_of(self._module_of(path, node))
                if other and any(each in self.files[other] for each in (name.encode(), b"import *")):
                    yield from self._look_up(other, name, depth + 1)

    def _module_of(self, path: str, node: ast.ImportFrom) -> str:
        """A relative import gives a name that starts with `/` and its folder."""
        if not node.level:
            return node.module or ""
        return "/".join(["", *path.split("/")[: -node.level]]) + (f".{node.module}" if node.module else "")

    def _path_of(self, module: str) -> str | None:
        roots = ["."] if module.startswith("/") else self.tree.roots if self.tree else []
        for root in roots if module else ():
            stem = f"{root}/{module.replace('.', '/').lstrip('/')}".removeprefix("./")
            for path in (f"{stem}.py", f"{stem}/__init__.py"):
                if path in self.files:
                    return path
        return None


class _Walk:
    def __init__(self, sources: Sources, near: list[str]) -> None:
        self.sources, self.near = sources, near
        self.found: dict[Definition, bool] = {}

    def run(self, start: Definition) -> dict[Definition, bool]:
        for is_sure in (True, False):
            pending = [start] if is_sure else self._methods(is_sure)
            while pending and len(self.found) < MAX_REACHED:
                each = pending.pop(0)
                if each not in self.found:
                    self.found[each] = is_sure
                    owner = self.sources.outline(each.path).get(each.name.rpartition(".")[0])
                    pending += [*filter(None, [owner]), *self.sources.named_by(each)]
                pending = pending or self._methods(is_sure)
        return self.found

    def _methods(self, is_sure: bool) -> list[Definition]:
        """Those not found yet that an attribute may stand for."""
        used = {
            name for each in self.found for root, name in each.attributes if root in _RECEIVERS or not is_sure
        }
        classes = {each.key for each in self.found if each.is_class}
        found = []
        for path in {path for path, _ in classes}.union([] if is_sure else self.near):
            for name, each in self.sources.outline(path).items():
                owner, _, last = name.rpartition(".")
                is_known = (path, owner) in classes
                is_used = last in used and (is_known or not is_sure)
                if (
                    owner
                    and each not in self.found
                    and (is_used or (is_known and not is_sure and last.endswith("__")))
                ):
                    found.append(each)
        return found
