"""Which errors an expression may raise on values of the kinds that were seen."""

import ast

from emery.proposers.rewriting.facts import BOOL, DICT, LIST, NUMBER, SEQUENCE, SIZED, TEXT, Kinds
from emery.proposers.speed import library
from emery.proposers.speed.program import Program

UNKNOWN = "Exception"

_NUMERIC = NUMBER | BOOL
_SAFE_CALLS = {"all", "any", "bool", "enumerate", "isinstance", "len", "list", "repr", "str", "tuple", "zip"}


def errors(program: Program, *nodes: ast.AST) -> set[str]:
    return {error for node in nodes for each in ast.walk(node) if (error := _error(each, program))}


def can_swap(program: Program, node: ast.AST, earlier: list[ast.AST]) -> bool:
    """Evaluating the node ahead of `earlier` code leaves the same effects, and an error of the same type."""
    own, others = errors(program, node), errors(program, *earlier)
    alike = not others or (len(own | others) == 1 and UNKNOWN not in own)
    return not own or (alike and all(map(program.effects.is_pure, earlier)))


def _error(node: ast.AST, program: Program) -> str | None:
    facts = program.facts

    def both(one: ast.expr, other: ast.expr, *options: Kinds) -> bool:
        return any(facts.always(one, kinds) and facts.always(other, kinds) for kinds in options)

    match node:
        case ast.Subscript(whole, ast.Slice()):
            safe = facts.always(whole, SEQUENCE)
        case ast.Subscript(whole):
            return (
                "KeyError"
                if facts.always(whole, DICT)
                else "IndexError"
                if facts.always(whole, SEQUENCE)
                else UNKNOWN
            )
        case ast.BinOp(left, ast.Add(), right):
            safe = both(left, right, _NUMERIC, TEXT, LIST)
        case ast.BinOp(left, sign, right):
            safe = isinstance(sign, ast.Sub | ast.Mult) and both(left, right, _NUMERIC)
        case ast.Compare(left, [ast.In() | ast.NotIn()], [right]):
            safe = facts.always(right, SIZED)
        case ast.Compare(left, signs, [right, *_]):
            equality = all(isinstance(each, ast.Eq | ast.NotEq | ast.Is | ast.IsNot) for each in signs)
            safe = equality or both(left, right, _NUMERIC, TEXT)
        case ast.Attribute(attr=attribute):
            safe = attribute not in program.names.properties
        case ast.Call():
            safe = _is_safe_call(node, program)
        case _:
            safe = not isinstance(node, ast.stmt) or isinstance(node, ast.Assign | ast.AnnAssign | ast.Expr)
    return None if safe else UNKNOWN


def _is_safe_call(call: ast.Call, program: Program) -> bool:
    facts, name = program.facts, program.names.qualified(call.func)
    match call:
        case ast.Call(ast.Attribute(_, "get"), [_]) if not isinstance(
            program.source.parents[call], ast.Compare | ast.stmt
        ):
            # Whatever takes the result may fail on the None of a missing key.
            return program.usage.is_tested(call)
        case ast.Call(ast.Attribute(owner, "split"), [] | [ast.Constant()], []):
            return facts.always(owner, TEXT)
        case ast.Call(ast.Attribute(owner, method)):
            return method in library.INFALLIBLE and facts.always(owner, SIZED)
        case ast.Call(_, [items], []) if name in ("set", "frozenset", "sum", "sorted"):
            kinds = _NUMERIC if name == "sum" else library.IMMUTABLE
            return program.usage.is_ordered(items) if name == "sorted" else facts.holds(items, kinds)
    return name in _SAFE_CALLS or (name == "range" and len(call.args) < 3)
