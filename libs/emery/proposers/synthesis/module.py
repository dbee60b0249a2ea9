"""Writes a program as a module that stands alone: imports, helpers, inlined skills and the entry function."""

import builtins
import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from emery.events.values import Case
from emery.proposers.synthesis import helpers
from emery.proposers.synthesis.body import Body
from emery.proposers.synthesis.layout import wrapped
from emery.proposers.synthesis.spelling import annotation, constant, docstring, is_name
from emery.proposers.synthesis.terms import FAILED, FIELD, Op, Term, subterms

IMPORTS = {name: f"import {name}" for name in ("calendar", "math", "re", "string", "unicodedata")}
IMPORTS |= {name: f"from datetime import {name}" for name in ("UTC", "datetime", "timedelta")}
IMPORTS["Any"] = "from typing import Any"
HELPERS = {
    name: inspect.getsource(function).strip()
    for name, function in vars(helpers).items()
    if inspect.isfunction(function)
}
RESERVED = frozenset({*IMPORTS, *HELPERS, *dir(builtins)})
GLOBAL = re.compile(r"(?<![\w.\"\\])[A-Za-z_]\w*(?=[(.]|\[\{)|(?<=map\()str|UTC")
"""A name that trusted code calls or reaches into."""


@dataclass(frozen=True)
class Inlined:
    """A live skill's code, ready to stand in the module."""

    function: str
    code: str
    names: frozenset[str]
    """The global names that it uses up."""
    lazy_annotations: bool


@dataclass(frozen=True, eq=False, slots=True)
class SkillCall(Op):
    skill: Inlined = field(kw_only=True)


def write_module(term: Term, entry_point: str, description: str, cases: Sequence[Case]) -> str:
    ops = [part.op for part in subterms(term)]
    skills = dict.fromkeys(op.skill for op in ops if isinstance(op, SkillCall))
    needed = _needed("\n".join(op.code for op in ops))
    read = {op.constants[0] for op in ops if op.code == FIELD}
    parameters, fields = _parameters(cases, needed, read)
    taken = {*RESERVED, entry_point, *(re.split(r"\W", code)[0] for code in fields.values())}
    # An entry function named like something that it calls would call itself.
    alias = {entry_point: f"_{entry_point}"} if entry_point in needed else {}
    body = Body(fields, taken.union(*(skill.names for skill in skills)), [], alias)
    lines = [docstring(description), *body.returning(term)]
    results = [*(case.expected for case in cases), *(v for v in term.values if v is not FAILED)]
    prefix = "async def" if any(op.code.startswith("await ") for op in ops) else "def"
    header = f"{prefix} {entry_point}({', '.join(parameters)}) -> {annotation(results)}:"
    functions = [*body.functions, "\n".join([header, *(f"    {line}" for line in lines)])]
    needed |= {"Any"} if any("Any" in function.partition("\n")[0] for function in functions) else set()
    copied = [body.aliased(HELPERS[name]) for name in HELPERS if name in needed]
    aliases = [f"{new} = {old}" for old, new in alias.items() if old not in HELPERS]
    future = "from __future__ import annotations\n\n" * any(skill.lazy_annotations for skill in skills)
    blocks = [
        (future + _imports(needed)).strip(),
        *aliases,
        *copied,
        *(skill.code for skill in skills),
        *map(wrapped, functions),
    ]
    return "\n\n\n".join(filter(None, blocks)) + "\n"


def _needed(code: str) -> set[str]:
    names = set(GLOBAL.findall(code))
    for helper in names & HELPERS.keys():
        names |= _needed(HELPERS[helper].partition("\n")[2])
    return names & RESERVED


def _imports(needed: set[str]) -> str:
    modules: dict[str, list[str]] = {}
    for name in [name for name in IMPORTS if name in needed]:
        modules.setdefault(IMPORTS[name].removesuffix(name) if "from" in IMPORTS[name] else name, []).append(
            name
        )
    return "\n".join(", ".join([IMPORTS[first], *others]) for first, *others in modules.values())


def _parameters(
    cases: Sequence[Case], needed: set[str], read: set[object]
) -> tuple[list[str], dict[str | int, str]]:
    """The signature, and the code that reads each field. A key that can't be a parameter comes in a dict."""
    keys = list(dict.fromkeys(key for case in cases for key in case.input))
    rest = "fields"
    while rest in keys:
        rest += "_"
    required, optional, fields = [], [], dict[str | int, str]()
    for key in keys:
        always = all(key in case.input for case in cases)
        if not is_name(key) or key in needed or (len(keys) > 12 and key not in read):
            fields[key] = f"{rest}[{constant(key)}]" if always else f"{rest}.get({constant(key)})"
            continue
        fields[key] = key
        parameter = f"{key}: {annotation(case.input.get(key) for case in cases)}"
        if always:
            required.append(parameter)
        else:
            optional.append(f"{parameter} = None")
    others = [f"**{rest}: Any"] if len(required) < len(keys) else []
    return [*required, *optional, *others], fields
