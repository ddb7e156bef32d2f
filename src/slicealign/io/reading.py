"""Files as one lazy stack."""

import os
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._stack import Stack
from .frames import common_frame
from .inputs import Chain, Part, load, open_sources, select, shared_pixel_size
from .optics import ctf_of

PathLike = str | os.PathLike[str]


def stack_of(parts: list[Part], convert: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Stack:
    """The parts end to end in their common frame, passed through `convert` as they are read."""
    chain, frame = Chain(parts), common_frame(*(part.source.shape for part in parts))
    size, ctf = shared_pixel_size(parts), cache(lambda: ctf_of(parts))
    return Stack(
        lambda chosen: convert(load(chain.runs(chosen), frame)), chain.indices, frame, size, ctf
    )


def read(paths: PathLike | Iterable[PathLike]) -> Stack:
    """A lazy (N, H, W) stack from a file, a folder or a list of them, as the command reads them.

    Headers are checked now, and pixels are read when they are needed: by any function that takes
    a stack, a chunk at a time, or all at once by `np.asarray`. Smaller images are padded to the
    largest, about their centre, with their edge's median.
    """
    names: list[Any] = (
        [paths] if isinstance(paths, str) or not isinstance(paths, Iterable) else [*paths]
    )
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise ValueError(f"paths must be a file, a folder or a list of them, not {paths!r:.80}")
    return stack_of(select(open_sources(map(Path, names)), slice(None)))
