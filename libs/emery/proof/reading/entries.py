"""Which entries of a table changed. Coverage can't tell, since one line looks up all of them."""

import ast
import re
from collections.abc import Iterable
from itertools import pairwise

from emery.events.values import Json
from emery.proof.inputs.clues import Clues

MAX_ENTRIES = 40
MAX_DATA_BYTES = 2**21
_TOKEN = re.compile(r'"([^"\n]{1,80})"|([^\s",;:={}\[\]]{1,80})')


def literals_in_code(nodes: Iterable[ast.AST]) -> list[Json]:
    constants = [each for each in nodes if isinstance(each, ast.Constant)]
    constants.sort(key=lambda each: (each.lineno, each.col_offset))
    return [value for each in constants for value in Clues.of([each]).constants]


def literals_in_data(content: bytes) -> list[Json]:
    words = (a or b for a, b in _TOKEN.findall(content[:MAX_DATA_BYTES].decode(errors="replace")))
    return [int(each) if re.fullmatch("-?[0-9]{1,18}", each) else each for each in words]


def changed_entries(old: list[Json], new: list[Json]) -> list[Json]:
    """The literals that have other neighbours than before, and so also the key of a value that changed."""
    found: list[Json] = []
    for ours, theirs in ((new, old), (old, new)):
        known = set(pairwise([None, *theirs, None]))
        for at, pair in enumerate(pairwise([None, *ours, None])):
            found += ours[max(0, at - 2) : at + 1] if pair not in known else []
    return list(dict.fromkeys(found))[:MAX_ENTRIES]
