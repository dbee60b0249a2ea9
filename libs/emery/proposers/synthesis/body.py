"""Writes a term as the statements of a function, naming the values that deserve a name."""

import ast
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from emery.proposers.synthesis.spelling import annotation, constant, escaped, is_name, snake_case
from emery.proposers.synthesis.terms import CHOICE, FAILED, FIELD, JOIN, LITERAL, Loop, Record, Term, subterms

LONG = 60
FORMAT, AS_TEXT = "format({0}, {1})", "str({0})"
LOOSE = (ast.BinOp, ast.BoolOp, ast.Compare, ast.UnaryOp, ast.IfExp, ast.Await)
TAKES_GENERATOR = ("sum({0})", "max({0})", "min({0})", "sorted({0})", "{1}.join({0})")
TAKES_ANY = re.compile(r"(?<=[(\[])\{\d\}(?=[,)\]])|(?<=[,:] )\{\d+\}(?=[,)\]}])")


@dataclass
class Body:
    fields: dict[str | int, str]
    """The code that reads each input."""
    taken: set[str]
    functions: list[str]
    """Definitions that the body calls."""
    aliases: dict[str, str]
    """Other names for global ones."""
    lines: list[str] = field(default_factory=list)
    known: dict[str, str] = field(default_factory=dict)
    """Variables, by the code that they hold."""
    uses: Counter[str] = field(default_factory=Counter)

    def returning(self, term: Term) -> list[str]:
        if not self.uses:
            self._count(term)
        if term.op is not CHOICE:
            result = self._expression(term)
            return [*self.lines, f"return {result}"]
        test, yes, no = term.args
        condition = self._test(test)
        self.lines += [f"if {condition}:", *_indented(self._branch().returning(yes))]
        return self.returning(no)

    def aliased(self, trusted_code: str) -> str:
        return re.sub(r"(?<![\w.])\w+(?=[(.])", lambda name: self.aliases.get(name[0], name[0]), trusted_code)

    def _count(self, term: Term) -> None:
        self.uses[_identity(term)] += 1
        if self.uses[_identity(term)] == 1:
            for arg in term.args:
                self._count(arg)

    def _branch(self) -> "Body":
        return replace(self, lines=[], known=dict(self.known), taken=set(self.taken))

    def _test(self, term: Term) -> str:
        code = self._value(term)
        return code[5:-1] if term.op.code.startswith("bool(") and code.startswith("bool(") else code

    def _value(self, term: Term, named: bool = False, name: str = "") -> str:
        """An expression for the term: a variable, if it is shared, long or must be `named`."""
        if (key := _identity(term)) in self.known:
            return self.known[key]
        if term.op is CHOICE:
            self.known[key] = self._choose(term, self._fresh(name or "result"))
            return self.known[key]
        code = self._expression(term)
        if is_name(code) or term.op.code == LITERAL or not (named or self.uses[key] > 1 or len(code) > LONG):
            return code
        self.known[key] = variable = self._fresh(name or _noun(term), _origin(term))
        self.lines.append(f"{variable} = {code}")
        return variable

    def _choose(self, term: Term, variable: str) -> str:
        condition = self._test(term.args[0])
        for header, arm in zip((f"if {condition}:", "else:"), term.args[1:], strict=True):
            branch = self._branch()
            code = branch._value(arm) if arm.op is CHOICE else branch._expression(arm)
            self.lines += [header, *_indented([*branch.lines, f"{variable} = {code}"])]
        return variable

    def _expression(self, term: Term) -> str:
        op = term.op
        if _identity(term) in self.known:
            return self.known[_identity(term)]
        if op.code == FIELD:
            return self.fields[op.constants[0]]
        if op is JOIN or op.code == FORMAT:
            return self._f_string(term.args if op is JOIN else (term,))
        keys = op.constants if isinstance(op, Record) else [""] * len(term.args)
        args = []
        for index, (arg, key) in enumerate(zip(term.args, keys, strict=True)):
            code = self._value(arg, named=bool(key) or op.code.count(f"{{{index}}}") > 1, name=key)
            bare = f"{{{index}}}" not in TAKES_ANY.sub("", op.code) or not _is_loose(code)
            lazy = op.code in TAKES_GENERATOR and _is_comprehension(code)
            args.append(code[1:-1] if lazy else code if bare else f"({code})")
        loop = self._loop(op, term.args[0]) if isinstance(op, Loop) else {}
        return self.aliased(op.code).format(*args, *map(constant, op.constants), **loop)

    def _f_string(self, parts: tuple[Term, ...]) -> str:
        text = ""
        for part in parts:
            if part.op.code == LITERAL:
                text += escaped(part.op.constants[0]).replace("{", "{{").replace("}", "}}")
                continue
            inner = part.args[0] if part.op.code in (FORMAT, AS_TEXT) else part
            layout = f":{part.op.constants[0]}" if part.op.code == FORMAT else ""
            variable = self._value(inner, named=True)
            # Neighbouring parts of one date read better as one format.
            if layout[:2] == ":%" and (
                last := re.search(rf"(?<!{{){{{variable}:(%[^{{}}]*)}}([-/.,: T]*)$", text)
            ):
                text, layout = text[: last.start()], f":{last[1]}{last[2]}{layout[1:]}"
            text += f"{{{variable}{layout}}}"
        return f'f"{text}"'

    def _loop(self, op: Loop, items: Term) -> dict[str, str]:
        """The loop's variable and body. A body of several statements becomes a function."""
        plural = snake_case(_noun(items))
        item = replace(self, taken=set(self.taken))._fresh(plural[:-1] if plural.endswith("s") else "item")
        inner = Body({**self.fields, op.depth: item}, self.taken | {item}, self.functions, self.aliases)
        lines = inner.returning(op.body)
        if len(lines) == 1:
            code = lines[0].removeprefix("return ")
            return {"item": item, "body": code}
        reads = {
            inner.fields[term.op.constants[0]]: term
            for term in subterms(op.body)
            if term.op.code == FIELD and term.op.constants[0] in inner.fields
        }
        types = {
            re.split(r"\W", code)[0]: _type(term) if is_name(code) else "dict[str, Any]"
            for code, term in reads.items()
        }
        name = self._fresh(
            f"convert_{item}_{len(self.functions) + 1}" if self.functions else f"convert_{item}"
        )
        header = f"def {name}({', '.join(f'{n}: {kind}' for n, kind in types.items())}) -> {_type(op.body)}:"
        self.functions.append("\n".join([header, *_indented(lines)]))
        return {"item": item, "body": f"{name}({', '.join(types)})"}

    def _fresh(self, noun: str, origin: str = "") -> str:
        noun, origin = snake_case(noun), snake_case(origin)
        choices = [
            noun,
            f"clean_{noun}" if origin == noun else f"{origin}_{noun}" if origin != "value" else "",
        ]
        choices += [f"{noun}_value", *(f"{noun}_{number}" for number in range(2, len(self.taken) + 3))]
        name = next(name for name in choices if is_name(name) and name not in self.taken)
        self.taken.add(name)
        return name


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _identity(term: Term) -> str:
    body = _identity(term.op.body) if isinstance(term.op, Loop) else ""
    return f"{term.op.code}{term.op.constants}{body}({','.join(map(_identity, term.args))})"


def _noun(term: Term) -> str:
    return term.op.name or (_noun(term.args[0]) if term.args else "value")


def _origin(term: Term) -> str:
    """The name of what the term's noun was made from."""
    if not term.args:
        return term.op.name
    return _noun(term.args[0]) if term.op.name else _origin(term.args[0])


def _type(term: Term) -> str:
    return annotation(value for value in term.values if value is not FAILED)


def _is_comprehension(code: str) -> bool:
    return isinstance(ast.parse(code, mode="eval").body, ast.ListComp)


def _is_loose(code: str) -> bool:
    return isinstance(ast.parse(code, mode="eval").body, LOOSE)
