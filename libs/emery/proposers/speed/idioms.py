"""Slow ways of saying something, each with a faster one."""

import ast

from emery.proposers.rewriting.facts import BOOL, CHAR, HASHABLE, INT, LIST, NUMBER, SEQUENCE, TEXT, Kinds
from emery.proposers.speed.patterns import Bindings, Rule

DICT = Kinds({"dict", "defaultdict", "Counter"})
ONLY_LIST = Kinds({"list"})


def _is_name(bound: Bindings) -> bool:
    return isinstance(bound["X"], ast.Name)


def _plainer(summary: str, *pairs: tuple[str, str]) -> list[Rule]:
    return [Rule(summary, (before,), after, simplifies=True) for before, after in pairs]


_SHORTCUTS = [
    *_plainer(
        "took the extreme without sorting",
        ("sorted(XS)[0]", "min(XS)"),
        ("sorted(XS)[-1]", "max(XS)"),
        ("sorted(XS, reverse=True)[0]", "max(XS)"),
        ("sorted(XS, key=F)[0]", "min(XS, key=F)"),
        ("sorted(XS, key=F, reverse=True)[0]", "max(XS, key=F)"),
    ),
    *_plainer(
        "dropped a needless copy",
        *((f"{outer}(list(XS))", f"{outer}(XS)") for outer in ("sorted", "set", "sum", "min", "max", "list")),
        *((f"{outer}(sorted(XS))", f"{outer}(XS)") for outer in ("min", "max", "sorted")),
        ("list(sorted(XS))", "sorted(XS)"),
        ("S.join(list(XS))", "S.join(XS)"),
        ("[X for X in XS]", "list(XS)"),
        ("dict((K, V) for X in XS)", "{K: V for X in XS}"),
        ("set(E for X in XS)", "{E for X in XS}"),
        ("set(E for X in XS if C)", "{E for X in XS if C}"),
        ("list(filter(lambda X: C, XS))", "[X for X in XS if C]"),
        ("list(map(lambda X: E, XS))", "[E for X in XS]"),
    ),
    *(
        Rule("stopped at the first answer", (before,), after, pure="E", simplifies=True)
        for before, after in (
            ("any([E for X in XS])", "any(E for X in XS)"),
            ("all([E for X in XS])", "all(E for X in XS)"),
            ("len([Y for X in XS if E]) > 0", "any(E for X in XS)"),
            ("len([Y for X in XS if E]) == 0", "not any(E for X in XS)"),
            ("[Y for X in XS if E][0]", "next(Y for X in XS if E)"),
        )
    ),
    Rule("stopped at the first answer", ("XS.count(X) > 0", "XS.count(X) != 0"), "X in XS", simplifies=True),
    Rule("stopped at the first answer", ("XS.count(X) == 0",), "X not in XS", simplifies=True),
    Rule(
        "stopped at the first answer", ("S.split(T)[0]",), "S.partition(T)[0]", kinds={"S": TEXT, "T": TEXT}
    ),
    *(
        Rule(
            "looked the key up directly",
            (f"K {test} D.keys()", f"K {test} list(D)", f"K {test} list(D.keys())"),
            f"K {test} D",
            kinds={"D": DICT | {"set"}},
            simplifies=True,
        )
        for test in ("in", "not in")
    ),
    *(
        Rule(
            "kept only the top items",
            (f"sorted(XS{options})[:K]",),
            after,
            kinds={"K": INT},
            module="heapq",
            when=lambda b: isinstance(b["K"], ast.Constant),
        )
        for options, after in (
            ("", "heapq.nsmallest(K, XS)"),
            (", key=F", "heapq.nsmallest(K, XS, key=F)"),
            (", reverse=True", "heapq.nlargest(K, XS)"),
            (", key=F, reverse=True", "heapq.nlargest(K, XS, key=F)"),
        )
    ),
    Rule("flattened in one pass", ("sum(XS, [])",), "[item for part in XS for item in part]"),
    Rule("left the loop to `map`", ("[F(X) for X in XS]",), "list(map(F, XS))", fixed="F", when=_is_name),
    Rule("left the loop to `map`", ("sum(F(X) for X in XS)",), "sum(map(F, XS))", fixed="F", when=_is_name),
    Rule(
        "made each key once",
        ("{X: V for X in XS}",),
        "dict.fromkeys(XS, V)",
        kinds={"V": NUMBER | BOOL},
        fixed="V",
    ),
]

_ARITHMETIC = [
    Rule(
        "summed the range by formula",
        ("sum(range(N + 1))", "sum(range(1, N + 1))"),
        "max(N, 0) * (N + 1) // 2",
        fixed="N",
    ),
    Rule(
        "summed the range by formula",
        ("sum(range(N))", "sum(X for X in range(N))"),
        "max(N, 0) * (N - 1) // 2",
        fixed="N",
    ),
    Rule(
        "summed the range by formula",
        ("sum(range(A, B))", "sum(X for X in range(A, B))"),
        "max(B - A, 0) * (A + B - 1) // 2",
        fixed="A B",
    ),
    Rule(
        "summed the range by formula",
        ("sum(range(A, B, C))", "sum(X for X in range(A, B, C))"),
        "len(range(A, B, C)) * (2 * A + (len(range(A, B, C)) - 1) * C) // 2",
        fixed="A B C",
    ),
    Rule(
        "reduced while raising to the power",
        ("A ** B % M", "pow(A, B) % M"),
        "pow(A, B, M) if B >= 0 else math.pow(A, B) % M",
        kinds={"A": INT, "B": INT, "M": INT},
        fixed="A B M",
        module="math",
        when=lambda bound: not isinstance(bound["B"], ast.Constant),
    ),
    Rule(
        "raised to the power by squaring",
        tuple(f"for I in range(N):\n    R = {product} % M" for product in ("(R * A)", "(A * R)")),
        "if N > 0:\n    R = R * pow(A, N, M) % M",
        kinds={"A": INT, "R": INT, "M": INT},
        fixed="A M N",
    ),
    Rule(
        "multiplied with `math.prod`",
        ("for X in XS:\n    R *= X", "for X in XS:\n    R = R * X"),
        "R = math.prod(XS, start=R)",
        kinds={"R": NUMBER},
        fixed="XS",
        module="math",
    ),
    Rule(
        "counted bits directly",
        ("bin(X).count('1')", "bin(X)[2:].count('1')"),
        "X.bit_count()",
        kinds={"X": INT},
        simplifies=True,
    ),
    Rule("squared by multiplying", ("X ** 2",), "X * X", kinds={"X": INT}, when=_is_name),
    *(
        Rule(
            f"left the loop to `{fold}`",
            (f"for X in XS:\n if X {sign} R:\n  R = X", f"for X in XS:\n R = {fold}(R, X)"),
            f"R = {fold}([R, *XS])",
            simplifies=True,
        )
        for fold, sign in (("max", ">"), ("min", "<"))
    ),
    *(
        Rule(
            "compared only the extreme",
            (f"for X in XS:\n if X {sign} T:\n  return F",),
            f"if XS and {fold}(XS) {sign} T:\n    return F",
            kinds={"XS": LIST},
            items={"XS": NUMBER},
            fixed="XS T F",
        )
        for fold, sign in (("max", ">"), ("max", ">="), ("min", "<"), ("min", "<="))
    ),
    Rule("compared in place of calling `max`", ("R = max(R, X)",), "if X > R:\n    R = X", pure="X"),
    Rule("compared in place of calling `max`", ("R = max(X, R)",), "if X >= R:\n    R = X", pure="X"),
    Rule("compared in place of calling `min`", ("R = min(R, X)",), "if X < R:\n    R = X", pure="X"),
    Rule("compared in place of calling `min`", ("R = min(X, R)",), "if X <= R:\n    R = X", pure="X"),
]

_MIRRORS = ("S[len(S) - 1 - I]", "S[len(S) - I - 1]", "S[-1 - I]", "S[-I - 1]", "S[-(I + 1)]")
_HALVES = ("range(len(S))", "range(len(S) // 2)")
_NEIGHBOURS = (("range(1, len(S))", "S[I - 1]", "S[I]"), ("range(len(S) - 1)", "S[I]", "S[I + 1]"))
_PAIRS = (
    ("for I, A in enumerate(S):\n for J, B in enumerate(S):\n  if I != J:\n", "A - B"),
    ("for I in range(len(S)):\n for J in range(len(S)):\n  if I != J:\n", "S[I] - S[J]"),
    ("for I in range(len(S)):\n for J in range(I + 1, len(S)):\n", "S[I] - S[J]"),
    ("for I, A in enumerate(S):\n for B in S[I + 1:]:\n", "A - B"),
)

_SEQUENCES = [
    Rule(
        "compared with the reverse at once",
        tuple(f"for I in {r}:\n if S[I] != {mirror}:\n  return F" for r in _HALVES for mirror in _MIRRORS),
        "if S != S[::-1]:\n    return F",
        kinds={"S": SEQUENCE},
        fixed="S F",
        simplifies=True,
    ),
    Rule(
        "compared with the reverse at once",
        tuple(f"all(S[I] == {mirror} for I in {r})" for r in _HALVES for mirror in _MIRRORS),
        "S == S[::-1]",
        kinds={"S": SEQUENCE},
        fixed="S",
        simplifies=True,
    ),
    Rule(
        "checked the order with `sorted`",
        tuple(f"all({one} <= {two} for I in {r})" for r, one, two in _NEIGHBOURS),
        "list(S) == sorted(S)",
        fixed="S",
        simplifies=True,
    ),
    Rule(
        "checked the order with `sorted`",
        tuple(
            f"for I in {r}:\n if {t}:\n  return F"
            for r, a, b in _NEIGHBOURS
            for t in (f"{a} > {b}", f"{b} < {a}")
        ),
        "if list(S) != sorted(S):\n    return F",
        fixed="S F",
    ),
    *(
        Rule(
            "compared only neighbours in sorted order",
            tuple(
                f"{loops}{test}\n    return F"
                for loops, gap in _PAIRS
                for test in (f"   if abs({gap}) {sign} T:", f"   D = abs({gap})\n   if D {sign} T:")
            ),
            f"if any(high - low {sign} T for low, high in itertools.pairwise(sorted(S))):\n    return F",
            items={"S": NUMBER},
            fixed="S T F",
            module="itertools",
        )
        for sign in ("<", "<=")
    ),
    Rule(
        "removed repeats with a dict",
        ("R = []\nfor X in XS:\n if X not in R:\n  R.append(X)",),
        "R = list(dict.fromkeys(XS))",
        kinds={"X": HASHABLE},
        simplifies=True,
    ),
    Rule(
        "appended in place of copying",
        ("R = R + [X]",),
        "R.append(X)",
        kinds={"R": ONLY_LIST},
        simplifies=True,
    ),
    Rule("extended in place of copying", ("R = R + XS",), "R += XS", kinds={"R": ONLY_LIST}, simplifies=True),
    Rule("updated in place of copying", ("R = {**R, K: V}",), "R[K] = V", simplifies=True),
    Rule("reversed with a slice", ("''.join(reversed(S))",), "S[::-1]", kinds={"S": TEXT}, simplifies=True),
    Rule(
        "reversed with a slice",
        ("for X in S:\n    R = X + R",),
        "R = S[::-1] + R",
        kinds={"S": TEXT},
        fixed="S",
        simplifies=True,
    ),
    Rule(
        "searched with `in`",
        ("for I in range(len(S) - len(T) + 1):\n if S[I:I + len(T)] == T:\n  return F",),
        "if T in S:\n    return F",
        kinds={"S": TEXT, "T": TEXT},
        fixed="S T F",
        simplifies=True,
    ),
    Rule(
        "matched in place",
        ("S[I:I + len(T)] == T",),
        "S.startswith(T, I)",
        kinds={"S": TEXT, "T": TEXT},
        fixed="T I",
    ),
    Rule(
        "deleted characters with `translate`",
        ("''.join(X for X in S if X not in T)",),
        "S.translate(dict.fromkeys(map(ord, T)))",
        kinds={"S": TEXT},
        items={"T": CHAR},
        fixed="T",
    ),
    Rule(
        "counted with `count`",
        ("sum(1 for X in S if X == T)", "sum(X == T for X in S)", "len([X for X in S if X == T])"),
        "S.count(T)",
        kinds={"S": LIST},
        fixed="T",
        simplifies=True,
    ),
    Rule(
        "counted with `count`",
        ("sum(1 for X in S if X == T)", "sum(X == T for X in S)", "len([X for X in S if X == T])"),
        "S.count(T)",
        kinds={"S": TEXT, "T": CHAR},
        when=lambda bound: isinstance(bound["T"], ast.Constant),
        simplifies=True,
    ),
    Rule(
        "counted with `count`",
        ("sum(1 for X in S if X in T)", "sum(X in T for X in S)", "len([X for X in S if X in T])"),
        "sum(map(S.count, set(T)))",
        kinds={"S": TEXT},
        items={"T": CHAR},
        fixed="T",
    ),
]

RULES = (*_SHORTCUTS, *_ARITHMETIC, *_SEQUENCES)
