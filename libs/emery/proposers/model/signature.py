"""The `def` line that a new skill must have, read from its cases."""

from emery.events.values import Case, Json


def signature(entry_point: str, cases: list[Case]) -> str:
    if not cases:
        return f"def {entry_point}(...):"
    required, optional = [], []
    for name in dict.fromkeys(name for case in cases for name in case.input):
        values = [case.input[name] for case in cases if name in case.input]
        if len(values) == len(cases):
            required.append(name + _hint(": ", values))
        else:
            optional.append(f"{name}=None")
    result = _hint(" -> ", [case.expected for case in cases])
    return f"def {entry_point}({', '.join(required + optional)}){result}:"


def _hint(prefix: str, values: list[Json]) -> str:
    """Only where the cases agree on the type."""
    names = {type(value).__name__ for value in values}
    if names == {"int", "float"}:
        return f"{prefix}float"
    return prefix + names.pop() if len(names) == 1 and "NoneType" not in names else ""
