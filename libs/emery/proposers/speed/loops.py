"""Loops that Python has a quicker form for."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import INT, SEQUENCE, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.effects import Comprehension, free_names, names_in, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite


def counted_while(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A `while` that only steps an index up to a fixed end."""
    match node:
        case ast.While(
            ast.Compare(ast.Name(name) as index, [ast.Lt() | ast.LtE() as sign], [end]), [*body, last], []
        ):
            if not body or ast.unparse(last) != f"{name} += 1" or not program.source.owns_line(last):
                return
        case _:
            return
    source, facts = program.source, program.facts
    changed = set().union(*map(program.effects.changed, body))
    skips = any(isinstance(each, ast.Continue) for each in ast.walk(node))
    if (
        skips
        or changed & names_in(node.test)
        or not program.is_reusable(end)
        or program.is_used_after(name, node)
    ):
        return
    if facts.always(index, INT) and facts.always(end, INT):
        stop = f"{source.text(end, Level.SUM)} + 1" if isinstance(sign, ast.LtE) else source.text(end)
        colon = source.code.index(":", source.end(node.test))
        head = Edit(source.start(node), colon, f"for {name} in range({name}, {stop})")
        yield rewrite("counted with `for`", head, source.delete([last]), simplifies=True)


def direct_iteration(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """An index that is only ever used to fetch the item."""
    source = program.source
    for loop in node.generators if isinstance(node, Comprehension) else [node]:
        match loop:
            case ast.For(ast.Name(index) as target, ast.Call(ast.Name("range"), bounds)) | ast.comprehension(
                ast.Name(index) as target, ast.Call(ast.Name("range"), bounds)
            ):
                pass
            case _:
                continue
        whole = _indexed(bounds, program)
        if not whole or program.leaks(target) or whole[0].id in program.effects.changed(node):
            continue
        fetches = [source.parents[use] for use in uses_of(index, node) if use is not target]
        reads = [
            each
            for each in fetches
            if isinstance(each, ast.Subscript) and ast.unparse(each) == f"{whole[0].id}[{index}]"
        ]
        if reads and len(reads) == len(fetches):
            item = program.fresh("char" if program.facts.always(whole[0], TEXT) else "item")
            edits = [source.replace(each, item) for each in (target, *reads)]
            yield rewrite(
                "looped over the items directly", *edits, source.replace(loop.iter, whole[1]), simplifies=True
            )


def _indexed(bounds: list[ast.expr], program: Program) -> tuple[ast.Name, str] | None:
    """The sequence that a range runs over, and the same run as a slice."""
    match bounds[:2][-1:]:
        case [ast.Call(ast.Name("len"), [ast.Name() as sequence])] if program.facts.always(
            sequence, SEQUENCE
        ):
            others = bounds[:1] + bounds[2:] if len(bounds) > 1 else []
            if all(isinstance(each, ast.Constant) for each in others):
                start, step = [*map(ast.unparse, others), "", ""][:2]
                cut = f"[{start.removeprefix('0')}:{step and ':'}{step}]"
                return sequence, sequence.id + cut.removeprefix("[:]")
    return None


def early_exit(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A loop that overwrites one variable at each match needs only the last match, or any if it sets a flag."""
    match node:
        case ast.For(target, items, [ast.If(test, [ast.Assign([ast.Name(name)], value) as setting], [])], []):
            source = program.source
        case _:
            return
    if (
        not all(map(program.effects.is_pure, (test, value)))
        or program.leaks(target)
        or not source.owns_line(setting)
    ):
        return
    edits = [source.after(setting, "break")]
    if not isinstance(value, ast.Constant):
        if name in names_in(test, value) or not program.facts.always(items, SEQUENCE | {"range"}):
            return
        edits.append(source.replace(items, f"reversed({source.text(items)})"))
    yield rewrite("left the loop once the answer is known", *edits)


def sort_once(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A list that is sorted each time round, but only appended to."""
    source = program.source
    if not isinstance(node, ast.For | ast.While) or node.orelse or not source.owns_line(node):
        return
    for step in ast.walk(node):
        match step:
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "sort"))) | ast.Assign(
                [ast.Name(name)], ast.Call(ast.Name("sorted"), [ast.Name()])
            ):
                others = [use for use in uses_of(name, node) if source.statement(use) is not step]
                steady = not (free_names(step) - {name}) & program.effects.changed(node)
                if (
                    others
                    and steady
                    and all((program.method_call(use) or ("",))[0] == "append" for use in others)
                ):
                    moved = source.after(node, source.text(step))
                    cut = source.delete([step])
                    # The last line of the loop ends where the moved one goes in.
                    cut = Edit(cut.start - 1, cut.end - 1, "") if cut.end > moved.start else cut
                    yield rewrite("sorted once, after the loop", cut, moved)


def each_pair_once(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Both orders of every pair are visited. Whether one would do is left to the trials."""
    match node:
        case ast.For(
            outer,
            items,
            [ast.For(inner, again, [ast.If(ast.Compare(ast.Name(a), [ast.NotEq()], [ast.Name(b)]))])],
        ) if ast.unparse(items) == ast.unparse(again):
            first, second = (
                ast.unparse(each.elts[0] if isinstance(each, ast.Tuple) else each) for each in (outer, inner)
            )
        case _:
            return
    symmetric = any(isinstance(each, ast.Name) and each.id == "abs" for each in ast.walk(node))
    match again:
        case ast.Call(ast.Name("range"), [stop]):
            later = f"range({first} + 1, {program.source.text(stop)})"
        case ast.Call(ast.Name("enumerate"), [ast.Name(name)]):
            later = f"enumerate({name}[{first} + 1 :], {first} + 1)"
        case _:
            return
    if symmetric and {a, b} == {first, second}:
        yield rewrite("visited each pair once", program.source.replace(again, later))
