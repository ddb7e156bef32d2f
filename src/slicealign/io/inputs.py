"""From paths on a command line to blocks of images."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .source import FileError, Source, reading

MRC_SUFFIXES = (".mrc", ".mrcs", ".map")
_SUFFIXES = (*MRC_SUFFIXES, ".star", ".tif", ".tiff", ".png", ".jpg", ".jpeg", ".npy", ".npz")
_BLOCK_PIXELS = 2**23


def kind_of(path: Path) -> str | None:
    name = path.name.lower()
    if name.endswith(".gz"):
        return next((s for s in MRC_SUFFIXES if name.endswith(s + ".gz")), None)
    return next((suffix for suffix in _SUFFIXES if name.endswith(suffix)), None)


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], path.name


def _open_file(path: Path, light_ground: bool) -> list[Source]:
    kind = kind_of(path)
    with reading(path):
        if not path.stat().st_size:
            raise FileError(path, "is empty; copy or export it again")
        # Readers are imported on demand: each brings a library that takes time to load.
        if kind in MRC_SUFFIXES:
            from .mrc import open_mrc

            return [open_mrc(path)]
        if kind == ".star":
            from .star import open_star

            return [open_star(path)]
        if kind in (".npy", ".npz"):
            from .arrays import open_npy, open_npz

            return [open_npy(path) if kind == ".npy" else open_npz(path)]
        if kind in (".tif", ".tiff"):
            from .tiff import open_tiff

            return open_tiff(path, light_ground)
        if kind:
            from .pictures import open_picture

            return [open_picture(path, light_ground)]
    raise FileError(path, f"is of an unknown format; use one of {' '.join(_SUFFIXES)}")


def open_sources(paths: Iterable[Path], light_ground: bool = False) -> list[Source]:
    """Check every file's header. A folder stands for its image files, in natural order."""
    sources = []
    for path in paths:
        files = [path]
        if path.is_dir():
            # A table in a folder would list the stacks beside it a second time.
            listed = (p for p in path.iterdir() if kind_of(p) not in (None, ".star"))
            files = sorted((p for p in listed if not p.name.startswith(".")), key=_natural_key)
            if not files:
                raise FileError(path, "is a folder with no image files")
        for file in files:
            sources += _open_file(file, light_ground)
    return sources


class Part(NamedTuple):
    source: Source
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


def select(sources: list[Source], wanted: slice) -> list[Part]:
    """The images in `wanted`, counted from 0 across all sources."""
    total = sum(source.count for source in sources)
    start, stop, _ = wanted.indices(total)
    if start >= stop:
        raise ValueError(f"--range selects none of the {total} images; it counts from 0")
    parts, before = [], 0
    for source in sources:
        if max(start - before, 0) < min(stop - before, source.count):
            parts.append(Part(source, max(start - before, 0), min(stop - before, source.count)))
        before += source.count
    return parts


def blocks(parts: list[Part], most: int) -> Iterator[tuple[list[Part], np.ndarray]]:
    """Consecutive images of one shape, at most `most` and a bounded size at a time."""
    pending: list[Part] = []
    room = 0

    def gathered() -> tuple[list[Part], np.ndarray]:
        arrays = [source.read(start, stop) for source, start, stop in pending]
        return pending, arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    for source, start, stop in parts:
        while start < stop:
            if pending and (not room or pending[0].source.shape != source.shape):
                yield gathered()
                pending = []
            if not pending:
                room = min(max(_BLOCK_PIXELS // (source.shape[0] * source.shape[1]), 2), most)
            taken = min(room, stop - start)
            pending.append(Part(source, start, start + taken))
            start, room = start + taken, room - taken
    yield gathered()
