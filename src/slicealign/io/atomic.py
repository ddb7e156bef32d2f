"""Outputs that appear whole, and together, or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .source import FileError


def _check(outputs: list[Path], inputs: Iterable[Path]) -> None:
    read = {(status.st_dev, status.st_ino) for status in map(Path.stat, inputs)}
    for number, output in enumerate(outputs):
        if output.resolve() in [earlier.resolve() for earlier in outputs[:number]]:
            raise FileError(output, "is named for two outputs; give each its own file")
        if not output.resolve().parent.is_dir():
            raise FileError(output, "its folder does not exist; create it first")
        if output.exists():
            if not output.is_file():
                raise FileError(output, "is not a regular file; choose another name")
            if (output.stat().st_dev, output.stat().st_ino) in read:
                raise FileError(output, "is also an input; choose another name for the output")


@contextmanager
def staged(outputs: list[Path], inputs: Iterable[Path] = ()) -> Iterator[dict[Path, Path]]:
    """A hidden draft beside each output, which takes its place if the block succeeds."""
    _check(outputs, inputs)
    token = secrets.token_hex(4)
    drafts = {
        output: output.resolve().with_name(f".part-{token}-{number}{output.suffix.lower()}")
        for number, output in enumerate(outputs)
    }
    try:
        for draft in drafts.values():
            draft.touch()
        yield drafts
        for draft in drafts.values():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for output, draft in drafts.items():
            draft.replace(output.resolve())
    except OSError as error:
        if not outputs:
            raise
        names = " and ".join(map(str, outputs))
        cause = str(error.strerror or error).lower()
        raise FileError(names, f"not written: {cause}; check the space and permissions") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
