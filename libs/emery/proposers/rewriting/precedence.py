"""How tightly expressions bind, so that edits add parentheses only where they are needed."""

import ast
from enum import IntEnum

Level = IntEnum("Level", "TUPLE CHOICE OR AND NOT COMPARISON BITS SUM PRODUCT SIGN POWER ATOM")

_OPERATORS: dict[type, Level] = {
    ast.Or: Level.OR,
    ast.And: Level.AND,
    ast.Not: Level.NOT,
    ast.Pow: Level.POWER,
    **dict.fromkeys((ast.Add, ast.Sub), Level.SUM),
    **dict.fromkeys((ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.MatMult), Level.PRODUCT),
    **dict.fromkeys((ast.USub, ast.UAdd, ast.Invert), Level.SIGN),
}


def level_of(node: ast.expr) -> Level:
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.UnaryOp(op=op):
            return _OPERATORS.get(type(op), Level.BITS)
        case ast.Compare():
            return Level.COMPARISON
        case ast.IfExp() | ast.Lambda():
            return Level.CHOICE
        case ast.Await():
            return Level.POWER
        case ast.NamedExpr() | ast.Yield() | ast.YieldFrom():
            return Level.TUPLE
        case ast.Tuple(elts=[first, *_]) if (first.lineno, first.col_offset) == (
            node.lineno,
            node.col_offset,
        ):
            return Level.TUPLE
    return Level.ATOM


def level_needed(parent: ast.AST, child: ast.expr) -> Level:
    """The loosest expression that can stand bare in the child's place."""
    match parent:
        case ast.BinOp(left=left):
            level = level_of(parent)
            return level if child is left and level not in (Level.POWER, Level.BITS) else Level(level + 1)
        case ast.BoolOp() | ast.UnaryOp():
            return level_of(parent)
        case ast.Compare() | ast.Starred():
            return Level.BITS
        case ast.IfExp() | ast.comprehension():
            return Level.OR
        case ast.Attribute(value=first) | ast.Subscript(value=first) | ast.Call(func=first) if child is first:
            return Level.ATOM
        case ast.Await():
            return Level.ATOM
    return Level.TUPLE if isinstance(parent, ast.stmt) else Level.CHOICE
