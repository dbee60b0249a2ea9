"""The packages that a `uv.lock` or a `poetry.lock` pins for running a project. Its development groups are left out."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from emery.events.values import JsonObject
from emery.rpc.errors import Invalid

MAX_ROUTES = 100_000

Markers = frozenset[str]
"""All of them hold."""


def pinned_by_uv(lock: JsonObject, folder: str) -> list[str]:
    """For the project in `folder`, which in a workspace may lie below the lock."""
    packages = lock.get("package", [])
    routes: dict[int, list[Markers]] = defaultdict(list)
    for number, markers in _reached(packages, folder):
        routes[number].append(markers)
    return [
        _pin(packages[number], "registry" in packages[number]["source"], _any_of(ways))
        for number, ways in routes.items()
        if _folder_of(packages[number]) is None
    ]


def pinned_by_poetry(lock: JsonObject) -> list[str]:
    packages, pins = lock.get("package", []), []
    for package in packages:
        kind = package.get("source", {}).get("type", "legacy")
        is_main = "main" in package.get("groups", [package.get("category", "main")])
        if is_main and not package.get("optional") and kind != "directory":
            markers = package.get("markers", "") if "groups" in package else _needed_when(package, packages)
            markers = markers.get("main", "") if isinstance(markers, dict) else markers
            pins.append(_pin(package, kind == "legacy", markers))
    return pins


def _reached(packages: list[JsonObject], folder: str) -> Iterator[tuple[int, Markers]]:
    """Each package that the project needs, with the markers on each way to it."""
    named, seen = defaultdict(list), defaultdict[tuple[int, str], list[Markers]](list)
    for number, package in enumerate(packages):
        named[package["name"]].append(number)
    own = {place: number for number, each in enumerate(packages) if (place := _folder_of(each))}
    pending = deque((number, "", Markers()) for number in ([own[folder]] if folder in own else own.values()))
    work = 0
    while pending:
        number, extra, markers = pending.popleft()
        if any(known <= markers for known in seen[number, extra]):
            continue
        seen[number, extra].append(markers)
        yield number, markers
        package = packages[number]
        needs = (
            package.get("optional-dependencies", {}).get(extra, [])
            if extra
            else package.get("dependencies", [])
        )
        for need in needs:
            further = markers | {need["marker"]} if "marker" in need else markers
            for other in named[need["name"]]:
                extras = ["", *need.get("extra", [])]
                if (work := work + len(extras) + len(seen[other, ""])) > MAX_ROUTES:
                    raise Invalid("uv.lock has too many conditions to follow. Export it to requirements.txt.")
                if need.get("version") in (None, packages[other].get("version")):
                    pending.extend((other, each, further) for each in extras)


def _folder_of(package: JsonObject) -> str | None:
    """Where it is, if it is the repository's own."""
    source: dict[str, str] = package["source"]
    return source.get("editable") or source.get("virtual") or source.get("directory")


def _needed_when(package: JsonObject, packages: list[JsonObject]) -> str:
    """Before Poetry 2, a package's markers stood only with those that need it."""
    needs = [
        need
        for each in packages
        if (listed := each.get("dependencies", {}).get(package["name"]))
        for need in (listed if isinstance(listed, list) else [listed])
    ]
    markers = [need.get("markers", "") if isinstance(need, dict) else "" for need in needs]
    return _any_of(Markers([each] if each and "extra" not in each else []) for each in markers)


def _any_of(ways: Iterable[Markers]) -> str:
    each_way = sorted({" and ".join(f"({marker})" for marker in sorted(way)) for way in ways})
    return " or ".join(each_way) if all(each_way) else ""


def _pin(package: JsonObject, is_on_an_index: bool, markers: str) -> str:
    if not is_on_an_index:
        raise Invalid(
            f"The lock takes {package['name']!a} from git, a URL or a file. Only wheels from the operator's "
            "index can be installed."
        )
    return f"{package['name']}=={package['version']}{f'; {markers}' if markers else ''}"
