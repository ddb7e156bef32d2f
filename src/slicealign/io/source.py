"""What every reader returns: a stack on disk that is read a part at a time."""

import atexit
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._checks import MAX_SIDE

# The most that deflate can compress anything.
DEFLATE_RATIO = 1032


class FileError(ValueError):
    def __init__(self, path: object, problem: str) -> None:
        super().__init__(f"{path}: {problem}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever a format's library raises."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise FileError(path, error.strerror.lower()) from error
        raise FileError(
            path,
            f"cannot be read as {path.suffix} ({error or type(error).__name__}); "
            "it is truncated, damaged or in another format, so copy or export it again",
        ) from error


@dataclass
class Source:
    path: Path
    count: int
    shape: tuple[int, int]
    load: Callable[[int, int], np.ndarray]
    pixel_size: float | None = None
    """In ångström, if the file says."""
    first_index: int = 0
    """Of this source's first image within its file."""
    linked: tuple[Path, ...] = ()
    """Other files that the images are read from."""
    star: Any = None

    def __post_init__(self) -> None:
        if self.count < 1:
            raise FileError(self.path, "holds no images")
        if min(self.shape) < 2 or max(self.shape) > MAX_SIDE:
            raise FileError(
                self.path,
                f"its images are {self.shape[0]} x {self.shape[1]}, but each side must be 2 to "
                f"{MAX_SIDE} pixels; crop or bin them",
            )

    def read(self, start: int, stop: int) -> np.ndarray:
        with reading(self.path):
            return self.load(start, stop)


def require_bytes(path: Path, needed: int, held: int) -> None:
    if needed > held:
        raise FileError(
            path,
            f"its header claims {needed:,} bytes but the file holds at most {held:,}; "
            "it is truncated or the header is wrong, so copy or export it again",
        )


def mapper(
    path: Path, stored: Path, dtype: Any, shape: tuple[int, ...], offset: int, order: Any = "C"
) -> Callable[[], np.ndarray]:
    """A function that maps the raw array in `stored`, so that no file stays open between reads."""
    if np.dtype(dtype).kind not in "fiub":
        raise FileError(path, f"holds {np.dtype(dtype)} data; save real numbers (never pickles)")
    needed = offset + math.prod(shape) * np.dtype(dtype).itemsize
    require_bytes(path, needed, stored.stat().st_size)
    return lambda: np.asarray(np.memmap(stored, dtype, "r", offset, shape, order))


@cache
def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="slicealign-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def scratch_file() -> IO[bytes]:
    """A named file that lasts until the program ends."""
    return tempfile.NamedTemporaryFile(dir=_scratch_folder(), delete=False)


def unpacked(stream: Any) -> Path:
    """Decompress to disk rather than memory, so that the result can be mapped."""
    with scratch_file() as copy:
        shutil.copyfileobj(stream, copy)
    return Path(copy.name)
