"""What becomes of a value: whether it is only read, and whether anyone else can hold it."""

import ast

from emery.proposers.rewriting.facts import HASHABLE, INT, SCALAR, SEQUENCE, TEXT, Facts
from emery.proposers.rewriting.source import Source
from emery.proposers.speed import library
from emery.proposers.speed.names import Comprehension, Names

_MAKERS = {
    "dict",
    "list",
    "set",
    "sorted",
    "collections.Counter",
    "collections.defaultdict",
    "collections.deque",
}


class Usage:
    def __init__(self, source: Source, facts: Facts, names: Names) -> None:
        self._source, self._facts, self._names = source, facts, names
        self._own: dict[ast.AST, bool] = {}

    def is_immutable(self, node: ast.expr) -> bool:
        if self._facts.kinds(node) & {"tuple"} and not self._facts.items(node) <= library.IMMUTABLE:
            return False
        return self._facts.always(node, library.IMMUTABLE | {"tuple"})

    def is_hashable(self, node: ast.expr) -> bool:
        return self._facts.always(node, HASHABLE) and self._facts.items(node) <= SCALAR

    def is_ordered(self, items: ast.expr) -> bool:
        """Its items always compare, and equal ones can't be told apart. Floats fail on NaN and on -0.0."""
        return self._facts.holds(items, INT) or self._facts.holds(items, TEXT)

    def method_call(self, subject: ast.AST) -> tuple[str, ast.Call] | None:
        """The method that is called on this expression, if one is."""
        method = self._source.parents[subject]
        call = self._source.parents.get(method)
        if isinstance(method, ast.Attribute) and isinstance(call, ast.Call) and call.func is method:
            return method.attr, call
        return None

    def passed_to(self, argument: ast.AST) -> str:
        """The library function, or `.method`, whose only positional argument this is."""
        match self._source.parents[argument]:
            case ast.Call(function, [only]) if only is argument:
                method = f".{function.attr}" if isinstance(function, ast.Attribute) else ""
                return self._names.qualified(function) or method
        return ""

    def is_drained(self, node: ast.AST) -> bool:
        """It is handed to something that runs through it there and then."""
        taker = self.passed_to(node)
        return taker in library.EAGER or (taker.startswith(".") and taker[1:] in library.COPYING)

    def is_tested(self, node: ast.AST) -> bool:
        """Whether only its truth matters."""
        parent = self._source.parents[node]
        if isinstance(parent, ast.BoolOp):
            return self.is_tested(parent)
        return getattr(parent, "test", None) is node or isinstance(getattr(parent, "op", None), ast.Not)

    def is_read(self, node: ast.expr) -> bool:
        """This use neither alters the container nor keeps it. Its items may go anywhere."""
        parent = self._source.parents[node]
        if call := self.method_call(node):
            return self.is_read(call[1]) if call[0] in library.VIEWS else call[0] in library.READING
        match parent:
            case ast.Subscript(ctx=context):
                return isinstance(context, ast.Load)
            case ast.Call(function) if self._names.qualified(function) in library.LAZY:
                return self.is_read(parent)
            case ast.comprehension():
                whole = self._source.parents[parent]
                return not isinstance(whole, ast.GeneratorExp) or self.is_drained(whole)
            case ast.Dict(keys, values):
                return node in values and keys[values.index(node)] is None
        return (
            isinstance(parent, ast.BinOp | ast.For | ast.Starred)
            or self.is_drained(node)
            or self._is_looked_at(node)
        )

    def is_inspected(self, node: ast.expr) -> bool:
        """Nothing mutable in it, at any depth, is altered or kept."""
        parent = self._source.parents[node]
        if self.is_immutable(node) or self._is_looked_at(node):
            return True
        if call := self.method_call(node):
            return call[0] in library.READING and self.is_inspected(call[1])
        if isinstance(parent, ast.Subscript | ast.Attribute):
            return isinstance(parent.ctx, ast.Load) and self.is_inspected(parent)
        return self._facts.holds(node, library.IMMUTABLE) and self.is_drained(node) and self._is_flat(node)

    def is_shareable(self, node: ast.expr, *, nested: bool) -> bool:
        """One object can serve every evaluation. `nested` says that it has new mutable objects inside."""
        if self.is_immutable(node):
            return True
        target = self.local_for(node)
        uses = [each for each in self._names.uses(target) if each is not target] if target else [node]
        return all(
            not isinstance(self._source.parents[each], ast.AugAssign)
            and (self.is_inspected(each) if nested else self.is_read(each))
            for each in uses
        )

    def local_for(self, value: ast.expr) -> ast.Name | None:
        """The local that is assigned this value and no other."""
        match self._source.parents[value]:
            case ast.Assign([ast.Name() as target]) | ast.AnnAssign(ast.Name() as target):
                if self._names.is_local(target) and self._names.bindings(target.id, target) == [target]:
                    return target
        return None

    def is_own(self, node: ast.expr) -> bool:
        """A container that the function made and, up to the end of any loop around here, gave to nobody."""
        if node not in self._own:
            self._own[node] = isinstance(node, ast.Name) and self._is_own(node)
        return self._own[node]

    def is_constant(self, node: ast.Name) -> bool:
        """A module-level name, bound once, whose value is immutable, or is only read and is private or in capitals."""
        source, names = self._source, self._names
        if names.scope_of(node.id, node) is not source.tree or node.id in names.shared:
            return False
        match names.bindings(node.id, node):
            case []:
                return True
            case [only] if source.statement(only) in source.tree.body:
                if self.is_immutable(node) or self._facts.always(node, library.CODE):
                    return True
                made = (value := names.assigned(only)) is not None and self._is_new(value)
                others = (each for each in names.uses(node) if each is not only)
                return (
                    made and (node.id.isupper() or node.id.startswith("_")) and all(map(self.is_read, others))
                )
        return False

    def _is_own(self, node: ast.Name) -> bool:
        source, names = self._source, self._names
        values = [
            names.assigned(each)
            for each in names.bindings(node.id, node)
            if not isinstance(source.parents[each], ast.AugAssign)
        ]
        if not names.is_local(node) or not all(each and self._is_new(each) for each in values):
            return False
        loops = [
            each for each in source.ancestors(node) if isinstance(each, ast.For | ast.AsyncFor | ast.While)
        ]
        end = source.end(loops[-1] if loops else source.statement(node))
        return all(
            source.function(use) is source.function(node) and (source.start(use) > end or self._stays(use))
            for use in names.uses(node)
        )

    def _stays(self, use: ast.Name) -> bool:
        if any(isinstance(each, ast.Lambda) for each in self._source.ancestors(use)):
            return False
        call = self.method_call(use)
        return (
            not isinstance(use.ctx, ast.Load)
            or isinstance(self._source.parents[use], ast.Subscript | ast.Return)
            or (call is not None and call[0] in library.ALTERING)
            or self.is_read(use)
        )

    def _is_new(self, value: ast.expr) -> bool:
        match value:
            case ast.Call(ast.Attribute(_, "split" | "splitlines" | "copy")) | ast.BinOp():
                return True
            case ast.Call(function):
                return self._names.qualified(function) in _MAKERS
            case ast.Subscript(whole, ast.Slice()):
                return self._facts.always(whole, SEQUENCE)
        made = isinstance(value, ast.List | ast.Dict | ast.Set | Comprehension)
        return made and not isinstance(value, ast.GeneratorExp)

    def _is_looked_at(self, node: ast.expr) -> bool:
        parent = self._source.parents[node]
        if isinstance(parent, ast.Compare):
            by_identity = any(isinstance(each, ast.Is | ast.IsNot) for each in parent.ops)
            return not by_identity or isinstance(parent.comparators[0], ast.Constant)
        return (
            isinstance(parent, ast.FormattedValue)
            or self.is_tested(node)
            or self.passed_to(node) in library.INSPECTING
        )

    def _is_flat(self, node: ast.expr) -> bool:
        """Only a dict's keys are seen, so its values may be anything."""
        return self._facts.always(node, SEQUENCE | {"set"})
