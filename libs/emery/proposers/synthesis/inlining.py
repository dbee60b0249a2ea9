"""Copies a live skill into another module without its names clashing with those already there."""

import ast
import symtable

from emery.proposers.protocol import LiveSkill
from emery.proposers.synthesis.module import IMPORTS, Inlined


def inlined(skill: LiveSkill, taken: set[str]) -> Inlined | None:
    """None for a skill that can't be moved safely."""
    tree = ast.parse(skill.code)
    nodes = list(ast.walk(tree))
    if any(isinstance(n, ast.Global) or (isinstance(n, ast.alias) and n.name == "*") for n in nodes):
        return None
    statements = [node for node in tree.body if getattr(node, "module", "") != "__future__"]
    lazy_annotations = len(statements) < len(tree.body)
    names = _bound_by([node for node in statements if ast.unparse(node) not in IMPORTS.values()])
    if not names & taken and not lazy_annotations:
        return Inlined(skill.entry_point, skill.code.strip(), names, lazy_annotations)
    name = f"{skill.entry_point}_skill"
    while {name, f"load_{name}"} & taken:
        name += "_"
    # Inside a function of its own, the skill's names are private to it.
    loader = ast.parse(f"def load_{name}(): return {skill.entry_point}").body[0]
    assert isinstance(loader, ast.FunctionDef)
    loader.body[:0] = statements
    code = f"{ast.unparse(loader)}\n\n\n{name} = load_{name}()"
    return Inlined(name, code, frozenset({name, f"load_{name}"}), lazy_annotations)


def _bound_by(statements: list[ast.stmt]) -> frozenset[str]:
    symbols = symtable.symtable(ast.unparse(ast.Module(statements, [])), "skill", "exec").get_symbols()
    return frozenset(symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported())
