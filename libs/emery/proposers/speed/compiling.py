"""Regular expressions and struct formats that are looked up, or compiled, at every use."""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from emery.proposers.rewriting.facts import TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Edit, Function
from emery.proposers.speed.constants import at_margin, constant_name, define, is_fixed
from emery.proposers.speed.memo import cached_copy
from emery.proposers.speed.names import is_path
from emery.proposers.speed.naming import name_for
from emery.proposers.speed.program import Program, Rewrite, rewrite
from emery.proposers.speed.sites import site_for

# Each function, with the position of its flags.
_FUNCTIONS = {
    **{f"re.{name}": 2 for name in ("match", "search", "fullmatch", "findall", "finditer")},
    "re.split": 3,
    "re.sub": 4,
    "re.subn": 4,
    **dict.fromkeys(("struct.pack", "struct.unpack", "struct.unpack_from", "struct.iter_unpack")),
}
_WELL_KNOWN = {r"\s": "whitespace", r"\d": "digits", "[0-9]": "digits", r"\w": "word", r"\W": "non_word"}
_SPECIAL = set(r".^$*+?{}[]\|()")
_LONGEST_LINE = 88


class _Use(NamedTuple):
    call: ast.Call
    maker: str
    method: str
    flags: ast.expr | ast.keyword | None

    @property
    def recipe(self) -> list[ast.expr]:
        flags = self.flags.value if isinstance(self.flags, ast.keyword) else self.flags
        return [self.call.args[0], *([flags] if flags else [])]


def compiled_once(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """All of a function's constant patterns go together: one at a time, each would gain too little to show."""
    if not isinstance(node, Function):
        return
    every = _uses(node, program)
    ready = [use for use in every if _is_compiled(use, program)]
    uses = [use for use in every if use not in ready and all(is_fixed(each, program) for each in use.recipe)]
    edits = [each for use in ready for each in _calling(program.source.text(use.recipe[0]), use, program)]
    names, imports = dict[str, str](), dict[Edit, None]()
    for use in uses:
        if not (reference := program.names.reference(use.maker, use.call)):
            return
        arguments = ", ".join(at_margin(each, program) for each in use.recipe)
        value = f"{reference[0]}({arguments})"
        if value not in names:
            names[value] = constant_name(_described(use, node, program), program, tuple(names.values()))
        imports |= dict.fromkeys(reference[1])
        edits += _calling(names[value], use, program)
    if uses:
        lines = "\n".join(_assignment(name, value, program) for value, name in names.items())
        edits.append(define(lines, node, program, *(each for use in uses for each in use.recipe)))
    if edits:
        yield rewrite(f"compiled the patterns of `{node.name}` once", *imports, *edits)


def compiled_before_loop(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A pattern that differs from call to call, but not within a loop. It may be invalid."""
    use, source = _use(node, program), program.source
    if not use or not _varies(use, program):
        return
    pattern = use.recipe[0]
    site, reference = site_for(pattern, program, use.call), program.names.reference(use.maker, node)
    if site and reference:
        name = program.fresh(f"compiled_{name_for(pattern) if is_path(pattern) else 'pattern'}", node)
        value = f"{reference[0]}({', '.join(map(source.text, use.recipe))})"
        yield rewrite(
            "compiled the pattern before the loop",
            *reference[1],
            source.before(site.statement, site.assignment(name, value)),
            *_calling(name, use, program),
        )


def compiled_on_demand(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Patterns that come from a table. `re` keeps them too, but finds them far more slowly."""
    if not isinstance(node, Function):
        return
    source = program.source
    uses = [use for use in _uses(node, program) if use.maker == "re.compile" and _varies(use, program)]
    if not uses or not (maker := program.names.reference("re.compile", node.body[0])):
        return
    if not maker[1] and (cache := cached_copy(maker[0], "_compile_pattern", uses[0].call, program)):
        name, edits = cache
        for use in uses:
            edits += _calling(f"{name}({', '.join(map(source.text, use.recipe))})", use, program)
        yield rewrite(f"kept the compiled patterns of `{node.name}`", *edits)


def without_pattern(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A substitution in which no character is special."""
    match node:
        case ast.Call(function, [ast.Constant(str(old)) as one, ast.Constant(str(new)) as two, subject], []):
            plain = old and not _SPECIAL & set(old) and "\\" not in new
        case _:
            return
    if plain and program.names.qualified(function) == "re.sub" and program.facts.always(subject, TEXT):
        source = program.source
        text = f"{source.text(subject, Level.ATOM)}.replace({source.text(one)}, {source.text(two)})"
        yield rewrite("replaced plain text without a pattern", source.replace(node, text), simplifies=True)


def _is_compiled(use: _Use, program: Program) -> bool:
    """Handing `re` a compiled pattern is slower still than handing it the text."""
    match use.recipe:
        case [ast.Name() as pattern]:
            return program.facts.kinds(pattern) == {"Pattern"} and program.usage.is_constant(pattern)
    return False


def _varies(use: _Use, program: Program) -> bool:
    """Only the pattern does. It will be compiled ahead of the other arguments, so those must be plain."""
    others = [*use.call.args[1:], *(each.value for each in use.call.keywords)]
    return (
        not (is_fixed(use.recipe[0], program) or _is_compiled(use, program))
        and all(is_fixed(each, program) for each in use.recipe[1:])
        and all(is_path(each) or isinstance(each, ast.Constant) or each in use.recipe for each in others)
    )


def _uses(function: Function, program: Program) -> list[_Use]:
    return [use for each in program.parts_of(function) if (use := _use(each, program))]


def _use(node: ast.AST, program: Program) -> _Use | None:
    if not isinstance(node, ast.Call) or len(node.args) < 2 or not program.facts.hits(node):
        return None
    name = program.names.qualified(node.func)
    unpacked = any(each.arg is None for each in node.keywords) or (
        name.startswith("re.") and any(isinstance(each, ast.Starred) for each in node.args)
    )
    if name not in _FUNCTIONS or unpacked or program.source.is_in_fstring(node):
        return None
    if not program.facts.always(node.args[0], TEXT | {"bytes", "Pattern"}):
        return None
    position = _FUNCTIONS[name] or len(node.args)
    flags: list[ast.expr | ast.keyword]
    flags = [*node.args[position:], *(each for each in node.keywords if each.arg == "flags")]
    module, _, method = name.partition(".")
    use = _Use(node, "re.compile" if module == "re" else "struct.Struct", method, flags[0] if flags else None)
    return use if _is_bare(use, program) else None


def _arguments(call: ast.Call, program: Program) -> list[ast.expr | ast.keyword]:
    return sorted([*call.args, *call.keywords], key=program.source.start)


def _is_bare(use: _Use, program: Program) -> bool:
    """No parentheses or comments of their own stand around the arguments that go."""
    source, call = program.source, use.call
    arguments = _arguments(call, program)
    pairs = [(arguments[0], arguments[1])]
    pairs += [(arguments[arguments.index(use.flags) - 1], use.flags)] if use.flags else []
    return all(source.code[source.end(one) : source.start(two)].strip() == "," for one, two in pairs)


def _calling(name: str, use: _Use, program: Program) -> list[Edit]:
    """Leaves the other arguments as they are written, so that calls inside them can be edited too."""
    source, arguments = program.source, _arguments(use.call, program)
    edits = [
        source.replace(use.call.func, f"{name}.{use.method}"),
        Edit(source.start(arguments[0]), source.start(arguments[1]), ""),
    ]
    if use.flags:
        edits.append(Edit(source.end(arguments[arguments.index(use.flags) - 1]), source.end(use.flags), ""))
    return edits


def _assignment(name: str, value: str, program: Program) -> str:
    if "\n" in value or len(name) + len(value) < _LONGEST_LINE:
        return f"{name} = {value}"
    maker, _, arguments = value[:-1].partition("(")
    return f"{name} = {maker}(\n{program.source.nested(arguments)}\n)"


def _described(use: _Use, function: Function, program: Program) -> str:
    pattern, suffix = use.recipe[0], "re" if use.maker == "re.compile" else "struct"
    target = program.usage.local_for(use.call)
    if is_path(pattern):
        words = re.sub(r"_?(pattern|regex|re|format|fmt)$", "", name_for(pattern))
    elif isinstance(pattern, ast.Constant) and isinstance(pattern.value, str) and suffix == "re":
        literal = re.findall(r"[a-z]{2,}", re.sub(r"\\.|\[.*?\]|\(\?\w+\)", " ", pattern.value))
        words = _WELL_KNOWN.get(pattern.value.rstrip("+*")) or "_".join(literal[:2])
    else:
        words = ""
    if not words and target and len(target.id) > 1 and target.id not in ("match", "result"):
        words = target.id
    return f"{words or function.name.strip('_')}_{suffix}"
