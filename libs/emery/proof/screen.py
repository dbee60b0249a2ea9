"""Step 1: early feedback from the syntax tree alone. The sandbox, not this, is the boundary."""

import hashlib
import re

from emery.proof.claim import Claim
from emery.proof.syntax import (
    BadModule,
    Function,
    describe,
    entry_function,
    outside_names,
    parameters,
    parse,
    walk,
)

UNCHANGED = "The code is the parent's, apart from layout and comments."

RESTRICTED = {
    "subprocess": r"subprocess|pty|asyncio\.(subprocess|create_subprocess_\w+)",
    "socket": r"_?socket|socketserver|asyncio\.(open_connection|start_server)",
    "os.system": r"(os|posix)\.(system|popen|exec[lv]\w*|spawn\w+|posix_spawnp?)",
    "eval": r"builtins\.(__builtins__\.)?eval",
    "exec": r"builtins\.(__builtins__\.)?exec",
    "open": r"(builtins|builtins\.__builtins__|io|os|codecs)\.open",
    "ctypes": r"_?ctypes|cffi",
    "emery_relay": r"emery_relay",
    "an HTTP client": r"requests|http(x|core|lib)2?|aiohttp|urllib3|pycurl|urllib\.request|http\.client",
}


def screen(claim: Claim) -> str | None:
    """The objection to the claim's code, if there is one."""
    if fault := check_module(claim.code, claim.entry_point):
        return fault
    # A parent that doesn't parse may be repaired, but it grants nothing and has no signature to keep.
    parent = claim.parent if claim.parent and not check_module(claim.parent, claim.entry_point) else None
    if parent and not claim.tree:  # In a repository, the calls show whether callers can tell.
        was, now = (_signature(entry_function(code, claim.entry_point)) for code in (parent, claim.code))
        if was != now:
            return f"The signature changed from `{was}` to `{now}`."
    if forbidden := _restricted(claim.code) - _restricted(parent or ""):
        return f"The code may not use {', '.join(sorted(forbidden))}."
    mark = fingerprint(claim.code)
    if parent and mark == fingerprint(parent) and claim.parent_tree in (None, claim.tree):
        return UNCHANGED
    if any(mark == fingerprint(earlier) for earlier in claim.earlier):
        return "The code repeats an earlier try, apart from layout and comments."
    return None


def check_module(code: str, entry_point: str) -> str | None:
    """Why the code can't be a skill: it doesn't parse, or doesn't define the entry function."""
    try:
        entry_function(code, entry_point)
    except BadModule as fault:
        return str(fault)
    return None


def fingerprint(code: str) -> str:
    """Equal for programs that differ only in layout, comments and docstrings."""
    try:
        words = [describe(node) for node in walk(parse(code).tree)]
    except BadModule:
        words = code.split()
    return hashlib.sha256(ascii(words).encode()).hexdigest()


def _signature(function: Function) -> str:
    """What callers rely on. Type hints and the values of defaults are left to the later steps."""
    spec = function.args
    names = [name if default is None else f"{name}=…" for name, default in parameters(function).items()]
    if spec.vararg or spec.kwonlyargs:
        names.insert(len(names) - len(spec.kwonlyargs), "*args" if spec.vararg else "*")
    if spec.posonlyargs:
        names.insert(len(spec.posonlyargs), "/")
    if spec.kwarg:
        names.append("**kwargs")
    return f"{function.name}({', '.join(names)})"


def _restricted(code: str) -> set[str]:
    names = outside_names(code)
    return {
        label
        for label, pattern in RESTRICTED.items()
        if any(re.match(rf"({pattern})(\.|$)", name) for name in names)
    }
