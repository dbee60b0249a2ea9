"""CSV: a header that names the parameters and `expected`, or `input` and `expected`, then a case a row."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from emery.cli.files import BadFile
from emery.cli.files.cells import read_column
from emery.cli.files.signature import EXPECTED, INPUT, Signature
from emery.cli.files.text import MAX_BYTES
from emery.events.values import JsonObject
from emery.rpc.memento import MAX_CASES

DELIMITERS = ",;\t|"
MAX_TITLE_ROWS = 20

Row = tuple[int, list[str]]


def table_records(text: str, signature: Signature) -> list[tuple[str, JsonObject]]:
    csv.field_size_limit(MAX_BYTES)
    hints = {INPUT: {"dict"}, **signature.hints, EXPECTED: signature.returns}
    delimiter, header_line, header = _find_header(text, signature, hints)
    is_padded = any(name != name.strip() for name in header)
    body = (row for row in _rows(text, delimiter, is_padded) if row[0] > header_line)
    rows = list(islice((row for row in body if row[1] != header), MAX_CASES + 1))
    columns = _columns(header, signature, hints)
    for line, cells in rows:
        if len(cells) <= max(columns.values()) or any(cell.strip() for cell in cells[len(header) :]):
            raise BadFile(f"line {line} has {len(cells)} cells, and the header has {len(header)}.")
    records: dict[int, JsonObject] = {line: {} for line, _ in rows}
    for name, index in columns.items():
        has_default = name in signature.hints and name not in signature.required
        column = {line: cells[index] for line, cells in rows}
        for line, value in read_column(name, column, hints.get(name, set()), has_default).items():
            records[line][name] = value
    return [(f"line {line}", record) for line, record in records.items()]


def _rows(text: str, delimiter: str, is_padded: bool = False) -> Iterator[Row]:
    """Those that aren't empty, each with the line that it starts on."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=is_padded, strict=True)
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, [cell.strip() for cell in cells] if is_padded else cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadFile(f"line {line} has a quotation mark out of place: {error}.") from None


def _find_header(text: str, signature: Signature, hints: dict[str, set[str]]) -> tuple[str, int, list[str]]:
    """The delimiter and the row that name most columns. What stands above that row is a title."""
    found = []
    for delimiter in DELIMITERS:
        with suppress(BadFile):
            for line, cells in islice(_rows(text, delimiter), MAX_TITLE_ROWS):
                known = {_named(cell, hints) for cell in cells} & hints.keys()
                found.append((len(known), delimiter, line, cells))
    count, delimiter, line, cells = max(found, key=lambda each: each[0], default=(0, "", 0, []))
    if not count:
        raise BadFile(
            f"it starts with {text.lstrip()[:20]!r}, so it isn't JSON, "
            f"and no CSV header names the parameters of {signature} and {EXPECTED!r}."
        )
    return delimiter, line, cells


def _columns(header: list[str], signature: Signature, hints: dict[str, set[str]]) -> dict[str, int]:
    """Where each column is. Others are notes, unless they might be a parameter under another name."""
    names = [_named(cell, hints) for cell in header]
    is_complete = INPUT in names or (signature.hints.keys() <= set(names) and not signature.takes_any)
    wanted = [name for name in names if name in hints or (name and not is_complete)]
    if repeated := [name for name in wanted if wanted.count(name) > 1]:
        raise BadFile(f"two columns are called {repeated[0]!r}.")
    return {name: names.index(name) for name in wanted}


def _named(cell: str, hints: dict[str, set[str]]) -> str:
    name = cell.strip().strip('"')
    plain = re.sub(r"[\s-]+", "_", name).casefold()
    return name if name in hints else next((each for each in hints if each.casefold() == plain), name)
