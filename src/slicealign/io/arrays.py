"""NPY and NPZ files. Nothing is ever unpickled."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .source import FileError, Raw, Source, require_bytes, unpacked


def _header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def open_npy(path: Path, stored: Path | None = None) -> Source:
    with (stored or path).open("rb") as stream:
        shape, fortran, dtype = _header(stream)
        offset = stream.tell()
    kept = tuple(length for length in shape if length != 1)
    if len(kept) not in (2, 3):
        raise FileError(path, f"has shape {shape}; save (height, width) or (count, height, width)")
    if len(kept) == 3 and kept[-1] in (3, 4):
        raise FileError(
            path, f"has shape {shape}, which may be colour or a stack; save it grey, count first"
        )
    kept = (1, *kept)[-3:]
    stored_as, order = (kept[::-1], (2, 1, 0)) if fortran else (kept, None)
    raw = Raw(stored or path, dtype, stored_as, offset, order).checked(path)
    return Source(path, kept[0], (kept[1], kept[2]), raw.read)


def open_npz(path: Path) -> Source:
    with zipfile.ZipFile(path) as archive:
        found = []
        for member in archive.infolist():
            with archive.open(member) as stream:
                shape, _, dtype = _header(stream)
            if len(shape) >= 2 and not dtype.hasobject:
                found.append(member)
                require_bytes(
                    path, int(np.prod(shape, dtype=object)) * dtype.itemsize, member.file_size
                )
        if len(found) != 1:
            names = ", ".join(member.filename.removesuffix(".npy") for member in found) or "none"
            raise FileError(path, f"must hold exactly one numeric array of images; found: {names}")
        with archive.open(found[0]) as stream:
            return open_npy(path, unpacked(stream))
