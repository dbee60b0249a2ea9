"""What runs: an entry point in a module, which may be one of a tree of files."""

from functools import lru_cache
from importlib.util import decode_source

from pydantic import Field, InstanceOf

from emery.events.values import Value
from emery.sandbox.snapshot import Snapshot


class Tree(Value):
    """The files around an entry module, and the environment that they need."""

    files: InstanceOf[Snapshot] = Field(repr=False)
    path: str
    """Of the entry module."""
    module: str
    """The name that it is imported by."""
    roots: list[str] = ["."]
    """The folders that imports start from."""
    requirements: list[str] = []

    @classmethod
    def of(cls, files: Snapshot, path: str, roots: list[str] | None = None) -> "Tree":
        """`roots` are those known beside the usual ones."""
        known = [*(roots or []), *(["src"] if _is_source_folder(files, "src") else []), "."]
        root = _root_of(files, path, known)
        return cls(
            files=files, path=path, module=module_name(path, root), roots=list(dict.fromkeys([root, *known]))
        )

    def source(self, path: str | None = None) -> str:
        """As Python reads it. Empty if there is no such file."""
        return _decoded(self.files.contents.get(path or self.path, b""))


class Artifact(Value):
    code: str
    """The entry module. In a tree, it takes the place of the file at the tree's `path`."""
    entry_point: str | None = None
    """A qualified name, such as `Cart.total`."""
    tree: Tree | None = None


def module_name(path: str, root: str) -> str:
    relative = path if root == "." else path.removeprefix(f"{root}/")
    return relative.removesuffix(".py").replace("/", ".").removesuffix(".__init__")


def module_at(path: str, roots: list[str]) -> str:
    return module_name(
        path, max((each for each in roots if path.startswith(f"{each}/")), key=len, default=".")
    )


def _root_of(files: Snapshot, path: str, known: list[str]) -> str:
    """Above the outermost package. Folders with no `__init__.py` are packages too, if the code imports them so."""
    folders = path.split("/")[:-1]
    while folders and "/".join([*folders, "__init__.py"]) in files.contents:
        folders.pop()
    nearest = "/".join(folders) or "."
    for root in sorted(known, key=len, reverse=True) if nearest not in known else ():
        if root == "." or nearest.startswith(f"{root}/"):
            package = module_name(nearest, root)
            marks = [f"{word} {package}{end}".encode() for word in ("from", "import") for end in ". "]
            sources = (content for name, content in files.contents.items() if name.endswith(".py"))
            is_relative = nearest == path.rpartition("/")[0] and b"\nfrom ." in b"\n" + files.contents.get(
                path, b""
            )
            if is_relative or any(mark in content for content in sources for mark in marks):
                return root
    return nearest


def _is_source_folder(files: Snapshot, folder: str) -> bool:
    paths = files.contents
    return f"{folder}/__init__.py" not in paths and any(each.startswith(f"{folder}/") for each in paths)


@lru_cache(maxsize=64)
def _decoded(content: bytes) -> str:
    try:
        return decode_source(content)
    except (SyntaxError, ValueError):
        return content.decode(errors="replace")
