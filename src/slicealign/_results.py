"""What the public functions return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import as_stack
from ._kernels import minima
from ._motion import move
from ._parallel import for_chunks


@dataclass(frozen=True, eq=False)
class RotationProfile:
    """The distance to the reference, as the image turns."""

    angles: np.ndarray
    """(angles,), in degrees counter-clockwise."""
    distances: np.ndarray
    """(images, angles), or (angles,) for a single image."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """The motions that take images onto the reference: mirror, then rotate, then shift.

    Each field has one entry per image, or is that entry itself for a single image.
    """

    angle: Any
    """Degrees in [0, 360), counter-clockwise as displayed, about ((H - 1) / 2, (W - 1) / 2)."""
    shift: Any
    """(rows, columns) in pixels, as in `scipy.ndimage.shift`."""
    mirrored: Any
    """Whether the image is first mirrored left to right."""
    distance: Any
    """The metric's value at the best angle evaluated, after any centring and denoising."""
    confidence: Any
    """From 0, when another angle does as well, to 1 for a clear match. Not a probability."""

    def apply(self, images: Any, *, threads: int | None = None) -> np.ndarray:
        """The images, moved onto the reference by cubic splines.

        What enters from outside the frame takes the median of the image's edge. The result is
        single precision if the images are, and double otherwise.
        """
        stack, single = as_stack(images, "images")
        angles, mirrored = np.atleast_1d(self.angle), np.atleast_1d(self.mirrored)
        shifts = np.reshape(self.shift, (-1, 2))
        if len(stack) != len(angles):
            raise ValueError(
                f"images holds {len(stack)} images but the alignment has {len(angles)} motions; "
                "pass one image for each"
            )
        moved = np.empty(stack.shape, np.float32 if stack.dtype == np.float32 else float)

        def work(part: slice) -> None:
            for index in range(part.start, part.stop):
                if not np.isfinite(stack[index]).all():
                    raise ValueError(f"images[{index}] holds NaN or infinity; replace those pixels")
                moved[index] = move(stack[index], angles[index], shifts[index], mirrored[index])

        for_chunks(work, len(stack), 16, threads)
        return moved[0] if single else moved


@dataclass(frozen=True, eq=False)
class Match(Alignment):
    """An alignment of each image to the reference nearest to it."""

    reference: Any
    """That reference's index."""


@dataclass(frozen=True, eq=False)
class Average(Alignment):
    """An alignment of a stack to its own barycentre."""

    mean: np.ndarray
    """The mean of the moved images."""


def pose_fields(poses: np.ndarray, single: bool = False) -> tuple[Any, Any, Any, Any, Any]:
    """The fields of an `Alignment`, from rows of poses."""
    if single:
        angle, row, column, mirrored, distance, confidence = poses[0].tolist()
        return angle, np.array((row, column)), bool(mirrored), distance, confidence
    return (
        poses[:, minima.ANGLE].copy(),
        poses[:, minima.SHIFT_ROW : minima.SHIFT_COLUMN + 1].copy(),
        poses[:, minima.MIRRORED] > 0,
        poses[:, minima.DISTANCE].copy(),
        poses[:, minima.CONFIDENCE].copy(),
    )
