"""MRC, MRCS and MAP files, gzipped or not."""

import gzip
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header

from .source import DEFLATE_RATIO, FileError, Source, mapper, reading, require_bytes, unpacked

HEADER_BYTES = 1024


class Grid(NamedTuple):
    """An MRC file's array and voxel sizes in ångström, both in the order z, y, x."""

    shape: tuple[int, int, int]
    voxel_size: np.ndarray
    array: Callable[[], np.ndarray]


def open_grid(path: Path) -> Grid:
    # Real files fail mrcfile's validation in harmless ways; what matters is checked here.
    with reading(path), warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header = file.header.copy()
        dtype = data_dtype_from_header(header)
        if dtype == np.int8 and header.dmax > 127:
            dtype = np.dtype(np.uint8)  # As older programs write mode 0.
        stored = (int(header.nz), int(header.ny), int(header.nx))
        if min(stored) < 1 or header.nsymbt < 0:
            raise FileError(path, f"its header gives the size {stored}; it is empty or not MRC")
        offset, plain = HEADER_BYTES + int(header.nsymbt), path
        with path.open("rb") as raw:
            if raw.read(2) == b"\x1f\x8b":
                needed = stored[0] * stored[1] * stored[2] * dtype.itemsize
                require_bytes(path, needed, path.stat().st_size * DEFLATE_RATIO)
                with gzip.open(path) as stream:
                    plain = unpacked(stream)
        mapped = mapper(path, plain, dtype, stored, offset)

    axes = [int(header.maps), int(header.mapr), int(header.mapc)]
    if not any(axes):
        axes = [3, 2, 1]
    if sorted(axes) != [1, 2, 3]:
        raise FileError(path, f"its axis order {axes[::-1]} is ambiguous; set MAPC, MAPR and MAPS")
    order = [axes.index(axis) for axis in (3, 2, 1)]
    if stored[0] == 1 and order[0]:  # One plane is one image, whatever axes it lies along.
        order = [0, *(axis for axis in order if axis)]
    lengths = np.array([header.cella.z, header.cella.y, header.cella.x], float)
    samples = np.array([header.mz, header.my, header.mx], float)
    sizes = np.divide(lengths, samples, out=np.zeros(3), where=samples > 0)
    shape = (stored[order[0]], stored[order[1]], stored[order[2]])
    return Grid(shape, np.nan_to_num(sizes, posinf=0).clip(0), lambda: mapped().transpose(order))


def open_mrc(path: Path) -> Source:
    """The z sections, as images."""
    (count, height, width), (_, down, across), array = open_grid(path)
    if down and across and not np.isclose(down, across, rtol=0.01):
        warnings.warn(
            f"{path}: pixels are {across:.4g} x {down:.4g} Å, but are treated as square",
            stacklevel=2,
        )
    return Source(
        path, count, (height, width), lambda start, stop: array()[start:stop], float(across) or None
    )
