"""How a caller would write the well-known types: which constructor, with which arguments."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple


class Recipe(NamedTuple):
    of: str
    given: list[Any]
    fixed: dict[str, Any] = {}
    """Keyword arguments that say what kind of thing it is. Growing an input leaves them alone."""


def recipe_for(value: Any) -> Recipe | None:
    """By the type's name, so that nothing has to be imported."""
    kind = type(value)
    package = str(kind.__module__).partition(".")[0]
    if write := _RECIPES.get(f"{package}:{kind.__name__}"):
        return write(value)
    if package == "numpy" and isinstance(value, sys.modules["numpy"].generic):
        return None if type(item := value.item()) is kind else Recipe(f"numpy:{kind.__name__}", [item])
    if package == "pandas" and isinstance(value, sys.modules["pandas"].Index):
        options = {"dtype": str(value.dtype), "name": value.name}
        return Recipe("pandas:Index", [value.tolist()], options) if value.nlevels == 1 else None
    return None


def _by_attributes(of: str, names: str, fixed: str = "") -> Callable[[Any], Recipe]:
    def write(value: Any) -> Recipe:
        options = {name: each for name in fixed.split() if (each := getattr(value, name))}
        return Recipe(of, [getattr(value, name) for name in names.split()], options)

    return write


def _by(of: str, content: Callable[[Any], Any]) -> Callable[[Any], Recipe]:
    return lambda value: Recipe(of, [content(value)])


def _array(value: Any) -> Recipe:
    if not value.size:
        return Recipe("numpy:zeros", [], {"shape": value.shape, "dtype": str(value.dtype)})
    return Recipe("numpy:array", [value.tolist()], {"dtype": str(value.dtype)})


def _own_index(value: Any) -> dict[str, Any]:
    """Left out where it is the default, so that rows can be added."""
    index = value.index
    is_default = (
        index.names == [None] and index.dtype == "int64" and index.tolist() == list(range(len(index)))
    )
    return {} if is_default else {"index": index}


def _frame(value: Any) -> Recipe:
    rows = [list(row) for row in value.itertuples(index=False, name=None)]
    frame = Recipe("pandas:DataFrame", [rows], {"columns": value.columns, **_own_index(value)})
    return Recipe("pandas:DataFrame.astype", [frame], {"dtype": {k: str(v) for k, v in value.dtypes.items()}})


def _series(value: Any) -> Recipe:
    options = {"dtype": str(value.dtype), "name": value.name, **_own_index(value)}
    return Recipe("pandas:Series", [value.tolist()], options)


_TIME = "hour minute second microsecond"
_RECIPES: dict[str, Callable[[Any], Recipe]] = {
    "builtins:object": lambda _: Recipe("builtins:object", []),
    "builtins:complex": _by_attributes("builtins:complex", "real imag"),
    "builtins:range": _by_attributes("builtins:range", "start stop step"),
    "builtins:slice": _by_attributes("builtins:slice", "start stop step"),
    "builtins:bytearray": _by("builtins:bytearray", bytes),
    "builtins:mappingproxy": _by("types:MappingProxyType", dict),
    "builtins:dict_keys": _by("builtins:dict.keys", dict.fromkeys),
    "builtins:dict_items": _by("builtins:dict.items", dict),
    "builtins:dict_values": _by("builtins:dict.values", lambda values: dict(enumerate(values))),
    "collections:deque": lambda value: Recipe("collections:deque", [list(value)], {"maxlen": value.maxlen}),
    "collections:OrderedDict": _by("collections:OrderedDict", lambda value: dict(value.items())),
    "collections:Counter": _by("collections:Counter", dict),
    "collections:defaultdict": lambda it: Recipe("collections:defaultdict", [it.default_factory, dict(it)]),
    "datetime:date": _by_attributes("datetime:date", "year month day"),
    "datetime:time": _by_attributes("datetime:time", _TIME, "tzinfo fold"),
    "datetime:datetime": _by_attributes("datetime:datetime", f"year month day {_TIME}", "tzinfo fold"),
    "datetime:timedelta": _by_attributes("datetime:timedelta", "days seconds microseconds"),
    "zoneinfo:ZoneInfo": lambda value: Recipe("zoneinfo:ZoneInfo", [], {"key": value.key}),
    "decimal:Decimal": _by("decimal:Decimal", str),
    "fractions:Fraction": _by_attributes("fractions:Fraction", "numerator denominator"),
    "uuid:UUID": _by("uuid:UUID", str),
    "pathlib:PosixPath": _by("pathlib:Path", str),
    "pathlib:PurePosixPath": _by("pathlib:PurePosixPath", str),
    "pathlib:PureWindowsPath": _by("pathlib:PureWindowsPath", str),
    **{
        f"ipaddress:IPv{version}{kind}": _by(f"ipaddress:IPv{version}{kind}", str)
        for version in (4, 6)
        for kind in ("Address", "Network")
    },
    "re:Pattern": lambda value: Recipe("re:compile", [], {"pattern": value.pattern, "flags": value.flags}),
    "functools:partial": lambda it: Recipe("functools:partial", [it.func, *it.args], it.keywords),
    "types:SimpleNamespace": lambda value: Recipe("types:SimpleNamespace", [], dict(vars(value))),
    "_io:StringIO": _by("io:StringIO", lambda value: "" if value.closed else value.getvalue()),
    "_io:BytesIO": _by("io:BytesIO", lambda value: b"" if value.closed else value.getvalue()),
    "numpy:ndarray": _array,
    "pandas:DataFrame": _frame,
    "pandas:Series": _series,
    "pandas:Timestamp": lambda it: Recipe("pandas:Timestamp", [], {"ts_input": it.isoformat(), "tz": it.tz}),
}
