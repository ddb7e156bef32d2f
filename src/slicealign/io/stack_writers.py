"""Stacks written a block at a time, in single precision.

They use plain writes: on a full disk, a memory map would kill the process instead of raising.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from .frames import Shape
from .inputs import MRC_SUFFIXES
from .source import FileError

Append = Callable[[np.ndarray], object]


def check_stack_name(path: Path, count: int) -> None:
    suffixes = (*MRC_SUFFIXES, ".tif", ".tiff", ".npy", *([".png"] if count == 1 else []))
    if path.suffix.lower() not in suffixes:
        raise FileError(path, f"for {count} image(s), end the name in one of {' '.join(suffixes)}")


@contextmanager
def _npy(path: Path, shape: Shape) -> Iterator[Append]:
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape[shape[0] == 1 :]}
        np.lib.format.write_array_header_1_0(file, header)
        yield lambda images: file.write(images.astype("<f4").tobytes())


@contextmanager
def _tiff(path: Path, shape: Shape) -> Iterator[Append]:
    import tifffile

    with tifffile.TiffWriter(path, bigtiff=np.prod(shape, dtype=float) > 2**29) as file:
        yield lambda images: [
            file.write(image.astype(np.float32), contiguous=True) for image in images
        ]


@contextmanager
def _png(path: Path) -> Iterator[Append]:
    from PIL import Image

    def save(images: np.ndarray) -> None:
        above = np.nan_to_num(images[0] - np.nanmin(images[0]))
        spread = above / (above.max() or 1)
        Image.fromarray(np.rint(255 * spread).astype(np.uint8)).save(path)

    yield save


@contextmanager
def _mrc(path: Path, shape: Shape, pixel_size: float | None) -> Iterator[Append]:
    import mrcfile

    with mrcfile.new(path, np.zeros(shape[1:], np.float32), overwrite=True) as first:
        first.voxel_size = pixel_size or 0
        header = first.header.copy()
    moments: list[tuple[float, ...]] = []

    def append(images: np.ndarray) -> None:
        data = images.astype(np.float32)
        file.write(data.tobytes())
        data = np.nan_to_num(data, copy=False)
        squares = np.square(data, dtype=float).sum()
        moments.append((data.min(), data.max(), data.sum(dtype=float), squares))

    with path.open("wb") as file:
        file.seek(header.nbytes)
        yield append
        lowest, highest, sums, squares = np.transpose(moments)
        mean = sums.sum() / np.prod(shape)
        header.nz, header.dmin, header.dmax = shape[0], lowest.min(), highest.max()
        header.dmean, header.rms = mean, np.sqrt(max(squares.sum() / np.prod(shape) - mean**2, 0))
        file.seek(0)
        file.write(header.tobytes())


def stack_writer(
    path: Path, shape: Shape, pixel_size: float | None
) -> AbstractContextManager[Append]:
    if path.suffix in MRC_SUFFIXES:
        return _mrc(path, shape, pixel_size)
    if path.suffix == ".png":
        return _png(path)
    return _npy(path, shape) if path.suffix == ".npy" else _tiff(path, shape)
