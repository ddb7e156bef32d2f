"""The outputs that `align` and `average` share, filled a block of images at a time."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .._checks import PROBLEMS
from .._results import Alignment, pose_fields
from ..io import pose_writers, stack_writers
from ..io.inputs import Part
from ..io.source import FileError
from .frames import unpadded_poses, window

_MOST_WARNINGS = 10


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


def moved(
    images: np.ndarray, poses: np.ndarray, shape: tuple[int, int], threads: int | None
) -> np.ndarray:
    """Images moved and cut to `shape`. One without a pose becomes zeros, and keeps its place."""
    fine = ~np.isnan(poses[:, 0])
    out = np.zeros(images.shape, np.float32)
    out[fine] = Alignment(*pose_fields(poses[fine])).apply(images[fine], threads=threads)
    return out[:, *window(shape, images.shape[1:])]


class Recorder:
    def __init__(self, shape: tuple[int, int], threads: int | None) -> None:
        self.shape, self._threads = shape, threads
        self._n_problems = 0
        self._add_poses: pose_writers.Append | None = None
        self._add_images: stack_writers.Append | None = None

    @contextmanager
    def writing(
        self, parts: list[Part], poses: Path | None, aligned: Path | None, to_stdout: bool
    ) -> Iterator[None]:
        total = sum(part.size for part in parts)
        with ExitStack() as stack:
            if poses or to_stdout:
                self._add_poses = stack.enter_context(pose_writers.pose_writer(poses, self.shape))
            if aligned:
                writer = stack_writers.stack_writer(
                    aligned, (total, *self.shape), shared_pixel_size(parts)
                )
                self._add_images = stack.enter_context(writer)
            self._progress = stack.enter_context(
                tqdm(total=total, unit=" images", delay=1, disable=None)
            )
            yield
        whole = all(part.size == part.source.count for part in parts)  # A shard may be all bad.
        if whole and self._n_problems == total:
            raise FileError(parts[0].source.path, "no image could be aligned; see the warnings")
        if self._n_problems > _MOST_WARNINGS:
            warnings.warn(f"{self._n_problems} of {total} images were not aligned", stacklevel=2)

    def add(
        self, parts: list[Part], images: np.ndarray, poses: np.ndarray, problems: np.ndarray
    ) -> None:
        """`images` and `poses` are in the frame that the library saw."""
        if self._add_images:
            self._add_images(moved(images, poses, self.shape, self._threads))
        poses = unpadded_poses(poses, images.shape[1:], parts[0].source.shape, self.shape)
        ends = np.cumsum([part.size for part in parts])
        for part, own_poses, own in zip(
            parts, np.split(poses, ends), np.split(problems, ends), strict=False
        ):
            if self._add_poses:
                self._add_poses(part, own_poses, own)
            for offset in np.flatnonzero(own):
                self._n_problems += 1
                if self._n_problems <= _MOST_WARNINGS:
                    index = part.source.first_index + part.start + offset
                    message = f"{part.source.path}: image {index} {PROBLEMS[own[offset]]}"
                    warnings.warn(message, stacklevel=2)
        self._progress.update(len(images))
