"""The syntax of STAR files, a line at a time. Values keep their spelling, quotes included."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .source import FileError
from .text import lines_of

# A quote closes only before a space, so it may also stand inside a value.
_WORD = re.compile(r"""".*?"(?=\s|$)|'.*?'(?=\s|$)|\S+""", re.ASCII)


@dataclass
class Block:
    """A loop, or a run of labels with one value each, which count as one row."""

    name: str
    labels: list[str]
    rows: Iterable[list[str]]
    is_loop: bool = True

    def write(self, file: IO[str]) -> None:
        if self.is_loop:
            file.write("loop_\n")
            file.writelines(f"_{label} #{k}\n" for k, label in enumerate(self.labels, 1))
            write_rows(file, self.rows)
        else:
            (values,) = self.rows
            file.writelines(f"_{k} {v}\n" for k, v in zip(self.labels, values, strict=True))


def write_rows(file: IO[str], rows: Iterable[Iterable[str]]) -> None:
    file.writelines("\t".join(row) + "\n" for row in rows)


def unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"" else word


def quoted(text: str) -> str:
    """In a spelling that RELION, which cuts a bare word at #, reads back too."""
    if re.fullmatch(r"""[^\s#'"_;][^\s#]*""", text):
        return text
    for mark in "\"'":
        if _WORD.findall(word := mark + text + mark) == [word]:
            return word
    raise ValueError(f"{text!r} cannot be written in a STAR file; rename it")


def _words(line: str) -> list[str]:
    plain = line.isascii() and '"' not in line and "'" not in line
    return line.split() if plain else _WORD.findall(line)


def _uncommented(words: list[str], expected: int) -> list[str]:
    return words[:expected] if len(words) > expected and words[expected][0] == "#" else words


class _Parser:
    def __init__(self, path: Path) -> None:
        self._path, self._lines, self._name = path, lines_of(path), ""
        self._between: list[str] = []
        self._advance()

    def _advance(self) -> None:
        """To the next line that says something, or to no words at the end."""
        self._between.clear()
        for line in self._lines:
            self._line, self._words = line, _words(line)
            if self._words and self._words[0][0] != "#":
                return
            self._between.append(self._line)
        self._words = []

    def _at_lone(self, *starts: str) -> bool:
        words = _uncommented(self._words, 1)
        return len(words) == 1 and words[0].lower().startswith(starts)

    def _rows(self, width: int) -> Iterator[list[str]]:
        number = 0
        while words := _uncommented(self._words, width):
            if (len(words) != width or width < 3) and (
                words[0][0] == "_" or self._at_lone("data_", "loop_")
            ):
                return
            number += 1
            if len(words) != width:
                problem = "is cut short; restore it"
                if len(words) > width:
                    problem = f"has {len(words)} values for {width} columns; quote any with spaces"
                raise FileError(self._path, f"row {number} of data_{self._name} {problem}")
            self._advance()
            yield words

    def _loop(self) -> Block:
        labels = []
        self._advance()
        while self._at_lone("_"):
            if (label := self._words[0][1:].partition("#")[0]) in labels:
                raise FileError(self._path, f"data_{self._name} has {label} twice; keep one")
            labels.append(label)
            self._advance()
        return Block(self._name, labels, self._rows(len(labels)))

    def _value_below(self, label: str) -> str:
        self._advance()
        if self._words and self._line.startswith(";"):
            text = [self._line]
            for line in self._lines:
                text.append(line)
                if line.startswith(";"):
                    return "\n" + "\n".join(text)
        elif len(_uncommented(self._words, 1)) == 1 and not self._at_lone("_", "data_", "loop_"):
            return self._words[0]
        raise FileError(self._path, f"{label} of data_{self._name} has no value; restore it")

    def _pairs(self) -> Block:
        labels, values = [], []
        while self._words and self._words[0][0] == "_":
            label, *value = _uncommented(self._words, 2)
            labels.append(label[1:])
            values.append(" ".join(value) or self._value_below(label[1:]))
            self._advance()
        return Block(self._name, labels, [values], is_loop=False)

    def __iter__(self) -> Iterator[Block | str]:
        while True:
            yield from self._between
            if not self._words:
                return
            if self._words[0][0] == "_":
                yield self._pairs()
            elif self._at_lone("loop_"):
                yield (block := self._loop())
                deque(block.rows, maxlen=0)
            else:
                if self._at_lone("data_"):
                    self._name = self._words[0][len("data_") :]
                yield self._line
                self._advance()


def parse(path: Path) -> Iterator[Block | str]:
    """The blocks, and the lines between them. A loop's rows last until the next is asked for."""
    return iter(_Parser(path))
