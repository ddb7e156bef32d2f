"""From paths on a command line to blocks of images."""

import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .frames import Shape, padded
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


class Chain:
    """Parts end to end, so that their images are counted from 0 across all."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self._parts = list(parts)
        self._starts = np.cumsum([0, *(part.size for part in self._parts)])
        self.indices = np.arange(self._starts[-1])

    def runs(self, indices: np.ndarray) -> list[Part]:
        owners = np.searchsorted(self._starts, indices, "right") - 1
        breaks = np.flatnonzero((np.diff(indices) != 1) | (np.diff(owners) != 0)) + 1
        runs = []
        for run, owner in zip(np.split(indices, breaks), owners[[0, *breaks]], strict=True):
            source, start, _ = self._parts[owner]
            first = start + int(run[0] - self._starts[owner])
            runs.append(Part(source, first, first + len(run)))
        return runs


def select(sources: list[Source], wanted: slice) -> list[Part]:
    chain = Chain(Part(source, 0, source.count) for source in sources)
    total, indices = len(chain.indices), chain.indices[wanted]
    if not len(indices):
        raise ValueError(f"--range selects none of the {total} images; it counts from 0")
    return chain.runs(indices)


def blocks(parts: list[Part], most: int) -> Iterator[tuple[slice, list[Part]]]:
    """Consecutive images of one shape, at most `most` and a bounded size, with their places."""
    done = 0
    for (height, width), alike in groupby(parts, lambda part: part.source.shape):
        chain, length = Chain(alike), min(max(_BLOCK_PIXELS // (height * width), 2), most)
        for start in chain.indices[::length]:
            own = chain.indices[start : start + length]
            yield slice(done, done := done + len(own)), chain.runs(own)


def load(parts: list[Part], frame: Shape) -> np.ndarray:
    return np.concatenate([padded(source.read(*span), frame) for source, *span in parts])


def shared_pixel_size(parts: list[Part]) -> float | None:
    sizes = [part.source.pixel_size for part in parts if part.source.pixel_size]
    if sizes and not np.allclose(sizes, sizes[0], rtol=0.01):
        warnings.warn(
            f"the inputs' pixel sizes range from {min(sizes):.4g} to {max(sizes):.4g} Å, "
            "but nothing is rescaled; resample them to one size first",
            stacklevel=2,
        )
        return None
    return sizes[0] if sizes else None
