"""Text as editors save it."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from .source import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def lines_of(path: Path) -> Iterator[str]:
    """Without their endings; decoded by the byte-order mark, or as UTF-8."""
    with path.open("rb") as file:
        start = file.read(4)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
    with path.open(encoding=encoding, errors="surrogateescape") as text:
        for number, line in enumerate(text, 1):
            if not line.isascii() and re.search("[\udc80-\udcff]", line):
                raise FileError(path, f"line {number} is not UTF-8 text; save the file as UTF-8")
            if "\0" in line:
                raise FileError(path, "is binary, or UTF-16 without a mark; save it as UTF-8 text")
            yield line.rstrip("\n\x1a")


def read_text(path: Path) -> str:
    return "".join(f"{line}\n" for line in lines_of(path))
