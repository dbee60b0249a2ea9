"""Signs of an edit that fits the cases by switching code off, each with what it adds to the cost."""

import ast

from emery.proposers.rewriting.facts import Facts
from emery.proposers.rewriting.source import Function, Source, is_docstring


def oddities(source: Source, facts: Facts) -> float:
    unused = sum(_unused(node) for node in source.nodes if isinstance(node, Function))
    return 1.5 * unused + sum(_pointless(node) + _never_matters(node, facts) for node in source.nodes)


def _unused(scope: ast.AST) -> int:
    parts = list(ast.walk(scope))
    names = [each for each in parts if isinstance(each, ast.Name)]
    bound = {each.id for each in names} | {each.arg for each in parts if isinstance(each, ast.arg)}
    return len(bound - {each.id for each in names if isinstance(each.ctx, ast.Load)} - {"_"})


def _pointless(node: ast.AST) -> float:
    match node:
        case ast.Compare(left, _, [right]) | ast.Assign([left], right) | ast.BoolOp(_, [left, right]):
            return 2 * (ast.unparse(left) == ast.unparse(right))
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Div() | ast.Mod(), right) if ast.dump(
            left
        ) == ast.dump(right):
            return 2
        case ast.BinOp(_, ast.Add() | ast.Sub() | ast.Mult(), ast.Constant(0)) | ast.Pass():
            return 1
        case ast.BinOp(_, ast.Mult() | ast.Div() | ast.FloorDiv() | ast.Pow(), ast.Constant(1)):
            return 1
        case ast.BinOp(ast.Constant(1), ast.Mult()) | ast.BinOp(ast.Constant(0), ast.Add() | ast.Mult()):
            return 1.5
        case ast.Expr(ast.Call(ast.Attribute(ast.Call(ast.Name()) | ast.Subscript(slice=ast.Slice())))):
            return 4  # It alters a copy that is thrown away.
        case ast.Expr(value) if not isinstance(value, ast.Call | ast.Await | ast.Yield | ast.YieldFrom):
            return 0 if is_docstring(node) else 4
        case ast.ListComp() | ast.GeneratorExp():
            bound = {each.target.id for each in node.generators if isinstance(each.target, ast.Name)} - {"_"}
            read = (
                each.id
                for each in ast.walk(node)
                if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)
            )
            return 2 * len(bound - set(read))
        case ast.Call(ast.Name("range"), [ast.UnaryOp(ast.USub(), ast.Constant()), _]):
            return 1.5
    return 0


def _never_matters(node: ast.AST, facts: Facts) -> float:
    """A test that always came out the same way, or a statement that never ran."""
    if isinstance(node, ast.Compare):
        return len(facts.kinds(node)) < 2
    if isinstance(node, ast.Return | ast.Assign | ast.AugAssign | ast.Expr) and node.value:
        return 0 if is_docstring(node) or facts.hits(node.value) else 0.7
    return 0
