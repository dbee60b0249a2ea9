"""A text file in any encoding that it declares, and with any line endings."""

import codecs
import difflib
import io
import json
import os
import re
import shutil
import tempfile
import tokenize
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from emery.cli.files import BadFile

MAX_BYTES = 16 * 1024 * 1024
_MARKS = {  # UTF-32's first, since one of them begins as one of UTF-16's does.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class TextFile:
    path: Path
    saved: bytes
    mark: bytes
    encoding: str
    text: str
    """With no byte-order mark, and with `\\n` for every line ending."""

    @classmethod
    def read(cls, path: Path, *, is_python: bool = False) -> "TextFile":
        return cls.of(path, _bytes_of(path), is_python=is_python)

    @classmethod
    def of(cls, path: Path, saved: bytes, *, is_python: bool = False) -> "TextFile":
        mark = next((mark for mark in _MARKS if saved.startswith(mark)), b"")
        encoding = _MARKS.get(mark) or json.detect_encoding(saved)
        if is_python and not mark and encoding == "utf-8":
            encoding = _declared_encoding(saved)
        try:
            text = saved[len(mark) :].decode(encoding)
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise BadFile(
                f"{path}, line {line}: the byte 0x{error.object[error.start]:02x} isn't {encoding.upper()}, "
                "and the file doesn't say which encoding it has. Save it as UTF-8."
            ) from None
        if "\0" in text:
            raise BadFile(f"{path} holds a NUL character, so it isn't plain text.")
        return cls(path, saved, mark, encoding, _LINE_END.sub("\n", text))

    def encoded(self, text: str) -> bytes:
        """In the file's own encoding and line endings."""
        try:
            return self.mark + self._with_own_line_endings(text).encode(self.encoding)
        except UnicodeEncodeError as error:
            raise BadFile(
                f"{self.path} is {self.encoding}, which has no {error.object[error.start]!r}."
            ) from None

    def replace(self, text: str) -> None:
        """All at once, and only if nobody has changed the file."""
        content, target = self.encoded(text), self.path.resolve()
        try:
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".emery-") as folder:
                with (draft := Path(folder, target.name)).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                if _bytes_of(target) != self.saved:
                    raise BadFile(f"{self.path} has changed since it was read, so it is left as it is.")
                if not os.access(target, os.W_OK):
                    raise BadFile(f"{self.path} is read-only.")
                shutil.copymode(target, draft)
                draft.replace(target)
        except OSError as error:
            raise BadFile(f"Can't write {self.path}: {error.strerror}.") from None

    def _with_own_line_endings(self, text: str) -> str:
        """A line that stays keeps its ending, and a new one gets the commonest."""
        endings = _LINE_END.findall(self.saved[len(self.mark) :].decode(self.encoding))
        [(usual, _)] = Counter(endings or ["\n"]).most_common(1)
        *old, _ = self.text.split("\n")
        *new, last = _LINE_END.split(text)
        chosen = [usual] * len(new)
        for was, now, count in difflib.SequenceMatcher(None, old, new).get_matching_blocks():
            chosen[now : now + count] = endings[was : was + count]
        return "".join(line + ending for line, ending in zip(new, chosen, strict=True)) + last


def _bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            saved = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadFile(f"Can't read {path}: {error.strerror}.") from None
    if len(saved) > MAX_BYTES:
        raise BadFile(f"{path} is over the limit of 16 MiB.")
    if saved.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise BadFile(f"{path} is a workbook or an archive, not text. Save it as CSV or JSON.")
    return saved


def _declared_encoding(source: bytes) -> str:
    try:
        return tokenize.detect_encoding(io.BytesIO(source).readline)[0]
    except SyntaxError:
        return "utf-8"  # Decoding then names the byte at fault.
