"""Loops that Python has a quicker form for."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import BOOL, INT, SEQUENCE, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.effects import Comprehension, free_names, names_in, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite


def comprehension(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A nest of `for` and `if` that only collects, adds up or looks for something."""
    source = program.source
    if not isinstance(node, ast.For) or not source.owns_line(node) or not (nest := _nest(node, program)):
        return
    clauses, step = nest
    if isinstance(step, ast.Return) and clauses[-1].startswith("if"):
        if not names_in(step) & program.effects.changed(node):
            text = f"if any({clauses[-1][3:]} {' '.join(clauses[:-1])}):\n{source.nested(source.text(step))}"
            yield rewrite("searched with `any`", program.restate([node], text), simplifies=True)
    elif (collected := _collected(step, " ".join(clauses), program)) and len(
        uses_of(collected[0], node)
    ) == 1:
        name, empty, whole, addition = collected
        start = _start_of(name, empty, node, program)
        edits = [program.restate([node], f"{name} = {whole}" if start else addition.format(name, whole))]
        edits += [source.delete([start])] if start else []
        yield rewrite("turned a loop into a comprehension", *edits, simplifies=bool(start))


def _nest(loop: ast.For, program: Program) -> tuple[list[str], ast.stmt] | None:
    """The loop's clauses as a comprehension would have them, and the one statement inside them."""
    source, clauses, inner = program.source, [], list[ast.stmt]([loop])
    while len(inner) == 1 and isinstance(head := inner[0], ast.For | ast.If) and not head.orelse:
        part = head.iter if isinstance(head, ast.For) else head.test
        if not program.effects.is_pure(part) or (isinstance(head, ast.For) and program.leaks(head.target)):
            return None
        word = f"for {source.text(head.target)} in" if isinstance(head, ast.For) else "if"
        clauses.append(f"{word} {source.text(part, Level.OR)}")
        inner = head.body
    return (clauses, inner[0]) if clauses and len(inner) == 1 else None


def _start_of(name: str, empty: str, loop: ast.For, program: Program) -> ast.stmt | None:
    """The statement that leaves the accumulator empty for the loop, if it can go without losing a comment."""
    source, block = program.source, program.source.block(loop)
    for start in [each for each in block[: block.index(loop)] if name in names_in(each)][-1:]:
        if ast.unparse(start) == f"{name} = {empty}" and source.end(start) == source.line_end(start):
            return start
    return None


def _collected(step: ast.stmt, clauses: str, program: Program) -> tuple[str, str, str, str] | None:
    """The accumulator, its empty value, all that the loop adds to it, and how to add that."""
    facts = program.facts

    def item(node: ast.expr) -> str:
        return program.source.text(node, Level.CHOICE)

    match step:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append"), [value])):
            return name, "[]", f"[{item(value)} {clauses}]", "{}.extend({})"
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "add"), [value])):
            return name, "set()", f"{{{item(value)} {clauses}}}", "{}.update({})"
        case ast.Assign([ast.Subscript(ast.Name(name) as table, key)], value) if facts.kinds(table) == {
            "dict"
        }:
            return name, "{}", f"{{{item(key)}: {item(value)} {clauses}}}", "{}.update({})"
        case ast.AugAssign(ast.Name(name), ast.Add(), value) if facts.always(value, INT | BOOL):
            return name, "0", f"sum({item(value)} {clauses})", "{} += {}"
        case ast.AugAssign(ast.Name(name), ast.Add(), value) if facts.always(value, TEXT):
            return name, "''", f'"".join([{item(value)} {clauses}])', "{} += {}"
    return None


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


def by_distinct_letter(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Text has few distinct characters, so work that depends only on the character is done once for each."""
    match node:
        case ast.Call(
            ast.Name("sum" | "any" | "all" | "min" | "max" as fold),
            [ast.GeneratorExp(value, [loop]) | ast.ListComp(value, [loop]) as whole],
            [],
        ):
            pass
        case _:
            return
    source, facts = program.source, program.facts
    if not (
        facts.always(loop.iter, TEXT) and program.is_reusable(whole) and isinstance(loop.target, ast.Name)
    ):
        return
    edits = [source.replace(loop.iter, f"dict.fromkeys({source.text(loop.iter)})")]
    if fold == "sum":
        if not facts.always(value, INT | BOOL) or loop.target.id in names_in(loop.iter):
            return
        times = f"{source.text(loop.iter, Level.ATOM)}.count({loop.target.id})"
        weighted = times if ast.unparse(value) == "1" else f"{source.text(value, Level.PRODUCT)} * {times}"
        edits = [source.replace(value, weighted), source.replace(loop.iter, f"set({source.text(loop.iter)})")]
    yield rewrite("handled each distinct character once", *edits)


def counter(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Tallying in a dict, one item at a time."""
    if not (isinstance(node, ast.For) and len(node.body) == 1 and not node.orelse) or program.leaks(
        node.target
    ):
        return
    source, step, item = program.source, node.body[0], program.source.text(node.target)
    for slot in [each for each in ast.walk(step) if isinstance(each, ast.Subscript)][:1]:
        name, key, tally = ast.unparse(slot.value), ast.unparse(slot.slice), ast.unparse(slot)
        forms = (
            f"{tally} = {name}.get({key}, 0) + 1",
            f"if {key} in {name}:\n    {tally} += 1\nelse:\n    {tally} = 1",
            f"if {key} not in {name}:\n    {tally} = 1\nelse:\n    {tally} += 1",
        )
        if ast.unparse(step) in forms and (start := _start_of(name, "{}", node, program)):
            keys = source.text(node.iter, Level.OR)
            if key != item or not program.facts.always(node.iter, SEQUENCE):
                keys = f"{source.text(slot.slice, Level.OR)} for {item} in {keys}"
            edit = program.restate([node], f"{name} = dict(collections.Counter({keys}))")
            imports = source.importing("collections")
            yield rewrite("tallied with a `Counter`", *imports, source.delete([start]), edit, simplifies=True)


def early_exit(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A flag that can only be set one way needs no more of the loop once it is."""
    match node:
        case ast.For(
            target, _, [ast.If(test, [ast.Assign([ast.Name()], ast.Constant()) as setting], [])], []
        ):
            if (
                program.effects.is_pure(test)
                and not program.leaks(target)
                and program.source.owns_line(setting)
            ):
                yield rewrite(
                    "left the loop once the answer is known", program.source.after(setting, "break")
                )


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
