"""Names for the values that rewrites introduce."""

import ast
import re

_FORMS = {
    "compile": "{}_pattern",
    "escape": "escaped_{}",
    "format": "formatted_{}",
    "join": "joined_{}",
    "len": "{}_length",
    "list": "{}_list",
    "loads": "parsed_{}",
    "maketrans": "{}_table",
    "split": "{}_parts",
    "splitlines": "{}_lines",
    "str": "{}_text",
    "strip": "stripped_{}",
    "strptime": "parsed_{}",
    "sum": "{}_total",
    **{word: f"{word}_{{}}" for word in ("abs", "max", "min", "sorted")},
    **dict.fromkeys(("set", "frozenset"), "{}_set"),
}


def name_for(node: ast.expr) -> str:
    return _name(node).strip("_").lower() or "value"


def _name(node: ast.expr) -> str:
    match node:
        case ast.Name(name) | ast.Attribute(_, name):
            return name.strip("_")
        case ast.Subscript(_, ast.Constant(str(key))) | ast.Call(
            ast.Attribute(_, "get"), [ast.Constant(str(key)), *_]
        ) if key.isidentifier():
            return key
        case ast.Subscript(whole, index):
            return f"{_name(whole)}_{'part' if isinstance(index, ast.Slice) else 'item'}"
        case ast.Call(ast.Name(action) | ast.Attribute(_, action)):
            action = re.sub(r"^_*(get_|compute_|calculate_)?", "", action)
            subject = _subject(node, action)
            return _FORMS.get(action, f"{{}}_{action}").format(subject)
        case ast.ListComp(_, [loop, *_]) | ast.SetComp(_, [loop, *_]) | ast.GeneratorExp(_, [loop, *_]):
            return f"{_name(loop.iter)}_values"
        case ast.DictComp(_, _, [loop, *_]):
            return f"{_name(loop.iter)}_table"
    return ""


def _subject(call: ast.Call, action: str) -> str:
    """What the call works on: the owner of a method, and otherwise the first argument."""
    if isinstance(call.func, ast.Attribute) and action not in ("compile", "escape", "loads", "strptime"):
        owner = _name(call.func.value)
        if owner not in ("self", "cls", "math"):
            return owner
    return _name(call.args[0]) if call.args else ""


def singular(name: str) -> str:
    return name[:-1] if re.search(r"[a-z]{2}[^sieu]s$", name) else "item"
