"""The wrong function or arguments, and a call or slice too many or too few."""

import ast
import builtins
import difflib
from collections.abc import Iterator

from emery.proposers.repair.context import Context, Option
from emery.proposers.rewriting.facts import BOOL, COLLECTION, INT, NUMBER, SEQUENCE, TEXT, Kinds
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Change, Edit, Function, change

_CONFUSED = (
    "min max", "min max sum len", "any all", "int float round abs str", "sorted reversed list set tuple", "ord chr",
    "bin hex oct", "floor ceil trunc sqrt", "lower upper swapcase title capitalize strip", "strip lstrip rstrip",
    "islower isupper isalpha isdigit isalnum isspace", "startswith endswith", "find rfind index rindex count",
    "split rsplit splitlines", "partition rpartition", "append extend add remove", "pop popleft remove",
    "append appendleft", "keys values items", "sort reverse", "match search fullmatch findall", "ljust rjust center",
    "union intersection difference symmetric_difference", "issubset issuperset", "get pop setdefault", "map filter",
    "loads dumps", "encode decode", "md5 sha1 sha256", "bisect_left bisect_right", "nsmallest nlargest",
    "combinations permutations combinations_with_replacement", "mean median", "days seconds", "weekday isoweekday",
    "log log2 log10", "removeprefix removesuffix lstrip rstrip", "year month day",
)  # fmt: skip
_WRAPPERS: tuple[tuple[Kinds, float, tuple[str, ...]], ...] = (
    (NUMBER, 4, ("abs({})",)),
    (NUMBER, 5, ("int({})", "round({})", "round({}, 2)", "str({})", "max({}, 0)")),
    (NUMBER, 6, ("float({})", "round({}, 1)", "max({}, 1)", "[{}]", "bool({})", "chr({})")),
    (TEXT, 4, ("{}.lower()", "{}.strip()")),
    (TEXT, 5, ("{}.upper()", "int({})", "float({})", "{}.split()", "{}.encode()")),
    (TEXT, 6, ("{}.swapcase()", "{}.title()", "{}.capitalize()", "{}.rstrip()", "{}.lstrip()", "ord({})")),
    (TEXT, 6, ('{}.replace(" ", "")', '{}.replace(",", "")', '"".join(sorted({}))')),
    (COLLECTION, 4.3, ("sorted({})", "set({})")),
    (COLLECTION, 5, ("len({})", "list({})", "sorted(set({}))", "sorted({}, reverse=True)")),
    (
        COLLECTION,
        6,
        ("sum({})", "max({})", "min({})", '"".join({})', '" ".join({})', "list(dict.fromkeys({}))"),
    ),
    (SEQUENCE, 5, ("{}[1:]", "{}[:-1]", "{}[::-1]")),
    (SEQUENCE, 6, ("{}[0]", "{}[-1]", "{}[2:]", "{}[1:-1]", "{}[::2]", "{}[1::2]")),
    (Kinds({"dict"}), 5, ("{}.items()", "{}.values()", "dict({})")),
    (
        Kinds({"map", "filter", "zip", "generator", "dict_keys", "dict_values", "list_reverseiterator"}),
        4,
        ("list({})",),
    ),
    (Kinds({"bytes"}), 4, ("{}.decode()",)),
    (BOOL, 6, ("int({})",)),
)
_ORDERING = (
    "key=len",
    "key=abs",
    "key=str.lower",
    "key=int",
    "key=lambda item: item[1]",
    "key=lambda item: (len(item), item)",
    "key=lambda item: (-item[1], item[0])",
)
_OPTIONAL = {
    "sorted": ("reverse=True", *_ORDERING),
    "sort": ("reverse=True", *_ORDERING),
    "min": ("default=None", "default=0", *_ORDERING),
    "max": ("default=None", "default=0", *_ORDERING),
    "enumerate": ("1",),
    "round": ("1", "2", "3"),
    "get": ("0", '""', "[]"),
    "pop": ("0", "None"),
    "split": ('" "', '","', "1"),
    "replace": ("1",),
    "int": ("2", "16"),
    "range": ("2", "-1"),
    "dumps": ("sort_keys=True",),
    **dict.fromkeys(("match", "search", "fullmatch", "findall", "sub", "compile"), ("flags=re.IGNORECASE",)),
}


def other_function(node: ast.AST, context: Context) -> Iterator[Change]:
    if not isinstance(node, ast.Name | ast.Attribute):
        return
    source, name = context.source, node.id if isinstance(node, ast.Name) else node.attr
    families = [family.split() for family in _CONFUSED if name in family.split()]
    rivals = [(2 + len(family) / 4, rival) for family in families for rival in family]
    if isinstance(parent := source.parents[node], ast.Call) and node is parent.func:
        defined = [each.name for each in source.tree.body if isinstance(each, Function)][:20]
        rivals += [(4, rival) for rival in defined if name in defined]
    if not context.facts.hits(node):
        spellings = {*" ".join(_CONFUSED).split(), *dir(str), *dir(list), *dir(dict)}
        rivals += [(3, close) for close in difflib.get_close_matches(name, sorted(spellings), 2, 0.7)]
    for cost, rival in rivals:
        yield change(cost, Edit(source.end(node) - len(name), source.end(node), rival))


def wrapped(node: ast.expr, context: Context) -> Iterator[Option]:
    if isinstance(node, ast.Constant):
        return
    source, kinds = context.source, context.facts.kinds(node)
    atom = source.text(node, Level.ATOM)
    for fits, cost, templates in _WRAPPERS:
        if kinds & fits:
            for template in templates:
                yield cost, template.format(atom if template[0] == "{" else source.text(node, Level.CHOICE))
    for index in context.of_kind(node, INT)[:6] if kinds & SEQUENCE else ():
        yield from ((5, f"{atom}[:{index}]"), (5, f"{atom}[{index}:]"), (5.5, f"{atom}[{index}]"))
        yield from ((6.5, f"{atom}[{index} + 1 :]"), (6.5, f"{atom}[: {index} + 1]"))
    if kinds & NUMBER and isinstance(source.parents[node], ast.stmt):
        for other in context.of_kind(node, NUMBER)[:8]:
            yield from ((6, f"{bound}({other}, {source.text(node)})") for bound in ("min", "max"))
    if "NoneType" in kinds:
        yield from ((5, f"{atom} or {default}") for default in ("0", '""', "[]", "{}"))


def wrapped_alike(node: ast.AST, context: Context) -> Iterator[Change]:
    """Both sides of a comparison lack the same conversion."""
    if isinstance(node, ast.Compare) and len(sides := [node.left, *node.comparators]) == 2:
        source = context.source
        for fits, cost, templates in _WRAPPERS:
            for template in templates if all(context.facts.kinds(side) & fits for side in sides) else ():
                edits = (
                    source.replace(side, template.format(source.text(side, Level.ATOM))) for side in sides
                )
                yield change(cost + 0.5, *edits)


def unwrapped(node: ast.expr, context: Context) -> Iterator[Option]:
    text = context.source.text
    if isinstance(node, ast.Call):
        yield from ((3.5 + len(node.args) / 3, text(each)) for each in node.args[:4])
        if isinstance(node.func, ast.Attribute):
            yield 3.5, text(node.func.value)
    if isinstance(node, ast.Subscript):
        yield 3.8, text(node.value)
        if context.facts.kinds(node.value) & {"dict"}:
            lookup = f"{text(node.value, Level.ATOM)}.get({text(node.slice)}"
            yield from ((4.5, f"{lookup}{default})") for default in ("", ", 0", ', ""', ", []"))
        elif not isinstance(node.slice, ast.Slice):
            yield from (
                (5, f"{text(node.value)}[{form.format(text(node.slice))}]") for form in ("{}:", ":{}")
            )
            yield 6, f"{text(node.value)}[{text(node.slice, Level.PRODUCT)} % len({text(node.value)})]"
    if isinstance(node, ast.ListComp | ast.SetComp):
        yield 5, text(node)[1:-1].join("{}" if isinstance(node, ast.ListComp) else "[]")


def other_bounds(node: ast.AST, context: Context) -> Iterator[Change]:
    if not isinstance(node, ast.Slice):
        return
    source = context.source
    parts = [source.text(each) if each else "" for each in (node.lower, node.upper, node.step)]
    options = [(4, [parts[1], parts[0], parts[2]])]
    for at, part in enumerate(parts):
        fillers = [""] if part else ["1", "-1", "2", *context.of_kind(node, INT)[:6]]
        options += [(4 if part else 5, [*parts[:at], each, *parts[at + 1 :]]) for each in fillers]
    for cost, bounds in options:
        yield change(cost, Edit(source.start(node), source.end(node), ":".join(bounds).removesuffix(":")))
    for part in filter(None, parts[:2]):
        yield change(5, Edit(source.start(node), source.end(node), part))


def other_arguments(node: ast.expr, context: Context) -> Iterator[Option]:
    if not isinstance(node, ast.Call) or len(node.args) > 8:
        return
    source = context.source
    callee, given = (
        source.text(node.func, Level.ATOM),
        [*map(source.text, node.args), *map(source.text, node.keywords)],
    )
    options = [(3.5, given[:at] + given[at + 1 :]) for at in range(len(given))]
    name = callee.rpartition(".")[2]
    options += [(3.5 if "reverse" in extra else 4.8, [*given, extra]) for extra in _OPTIONAL.get(name, ())]
    if name == "range" and len(given) == 1:
        starts = ["2", *(f"{each}{step}" for each in context.of_kind(node, INT)[:5] for step in (" + 1", ""))]
        options += [
            (3.5, ["1", *given]),
            (4.5, ["1", f"{given[0]} + 1"]),
            *((4.8, [each, *given]) for each in starts),
        ]
    if not hasattr(builtins, name):
        options += [(6, [*given, each]) for each in list(context.variables(node))[:6]]
    yield from ((cost, f"{callee}({', '.join(arguments)})") for cost, arguments in options)
