"""Images of unequal size and either polarity, made fit for the library."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._checks import PROBLEMS
from .._engine.aligner import Aligner, Pipeline, intake_for
from .._engine.options import Options
from .._kernels import minima
from .._motion import edge_level, rotation
from ..io.source import FileError
from ..metrics import Metric

Shape = tuple[int, ...]


def inverted(images: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.array([edge_level(image) - image for image in images])


def warn_if_dark(path: Path, image: np.ndarray) -> None:
    if np.isfinite(image).all():
        contrast = image - edge_level(image)
        if -contrast[contrast < 0].sum() > 1.5 * contrast[contrast > 0].sum():
            warnings.warn(
                f"{path}: looks like a dark object on a light ground; if so, pass --invert",
                stacklevel=2,
            )


def common_frame(*shapes: Shape) -> tuple[int, int]:
    return max(shape[0] for shape in shapes), max(shape[1] for shape in shapes)


def window(shape: Shape, frame: Shape) -> tuple[slice, ...]:
    """Where an image lies in a larger frame: pixel L // 2 stays in the middle."""
    starts = [outer // 2 - inner // 2 for inner, outer in zip(shape, frame, strict=True)]
    return tuple(slice(start, start + side) for start, side in zip(starts, shape, strict=True))


def padded(images: np.ndarray, frame: Shape) -> np.ndarray:
    if images.shape[1:] == frame:
        return images
    out = np.empty((len(images), *frame))
    with np.errstate(invalid="ignore"):
        for image, canvas in zip(images, out, strict=True):
            canvas[:] = edge_level(image)
            canvas[window(image.shape, frame)] = image
    return out


def unpadded_poses(poses: np.ndarray, frame: Shape, own: Shape, reference: Shape) -> np.ndarray:
    """Restate poses found in a common frame about each image's own centre."""
    if own == reference == frame:
        return poses

    def off_centre(shape: Shape) -> np.ndarray:
        return (np.array(shape) % 2 - np.array(frame) % 2) / 2

    starts = np.tile(off_centre(own), (len(poses), 1))
    starts[poses[:, minima.MIRRORED] == 1, 1] *= -1
    moved = np.einsum("nij,nj->ni", rotation(poses[:, minima.ANGLE]), starts)
    poses = poses.copy()
    poses[:, [minima.SHIFT_ROW, minima.SHIFT_COLUMN]] += moved - off_centre(reference)
    return poses


def refuse_problem(path: Path, problems: Sequence[int] | np.ndarray) -> None:
    if problems[0]:
        raise FileError(path, PROBLEMS[problems[0]])


class Reference:
    """One reference, prepared again whenever the images' frame changes."""

    def __init__(self, path: Path, image: np.ndarray, metric: Metric, options: Options) -> None:
        refuse_problem(path, intake_for(image, metric, options)(image[None]).problems)
        self.image, self._metric, self._options = image, metric, options
        self._aligner = self._prepare(image.shape)

    def _prepare(self, frame: Shape) -> Aligner:
        framed = padded(self.image[None], frame)
        return Aligner(Pipeline(framed, self._metric, self._options), framed)

    def aligner(self, frame: Shape) -> Aligner:
        if frame != self._aligner.pipeline.shape:
            self._aligner = self._prepare(frame)
        return self._aligner
