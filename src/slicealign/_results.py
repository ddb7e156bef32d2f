"""What the public functions return."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_stack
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

    angle: float | NDArray[np.float64]
    """Degrees in [0, 360), counter-clockwise as displayed, about ((H - 1) / 2, (W - 1) / 2)."""
    shift: NDArray[np.float64]
    """(rows, columns) in pixels, as in `scipy.ndimage.shift`."""
    mirrored: bool | NDArray[np.bool_]
    """Whether the image is first mirrored left to right."""
    distance: float | NDArray[np.float64]
    """The metric's value at the best angle evaluated, after any centring and denoising."""
    confidence: float | NDArray[np.float64]
    """0 if a rival does as well or nothing fits; from 0.5, trust it. Not a probability."""
    fit: float | NDArray[np.float64] = field(default=np.nan, kw_only=True)
    """The moved image's correlation with the reference, from 0 (none) to 1."""
    status: str | NDArray[np.str_] = field(default="ok", kw_only=True)
    """With `strict=False`, "ok" or why the image has NaN for a pose."""

    def apply(self, images: ArrayLike, *, threads: int | None = None) -> np.ndarray:
        """The images, moved onto the reference by cubic splines.

        What enters from outside the frame takes the median of the image's edge. The result is
        single precision if the images are, and double otherwise. An image without a pose becomes
        zeros.
        """
        stack, single = as_stack(images, "images")
        angles, mirrored = np.atleast_1d(self.angle), np.atleast_1d(self.mirrored)
        shifts = np.reshape(self.shift, (-1, 2))
        if len(stack) != len(angles):
            raise ValueError(
                f"images holds {len(stack)} images but the alignment has {len(angles)} motions; "
                "pass one image for each"
            )
        exact = np.asarray(stack[:1]).dtype == np.float32
        moved = np.zeros(stack.shape, np.float32 if exact else float)

        def work(part: slice) -> None:
            for index, image in enumerate(np.asarray(stack[part]), part.start):
                if np.isnan(angles[index]):
                    continue
                if not np.isfinite(image).all():
                    raise ValueError(f"images[{index}] holds NaN or infinity; replace those pixels")
                moved[index] = move(image, angles[index], shifts[index], mirrored[index])

        for_chunks(work, len(stack), 16, threads)
        return moved[0] if single else moved


@dataclass(frozen=True, eq=False)
class Match(Alignment):
    """An alignment of each image to the reference nearest to it."""

    reference: int | NDArray[np.int_]
    """That reference's index; -1 for an image without a pose."""


@dataclass(frozen=True, eq=False)
class Average(Alignment):
    """An alignment of a stack to its own barycentre."""

    mean: np.ndarray
    """The mean of the moved images."""


def part_of(result: Alignment, chosen: slice | np.ndarray) -> Alignment:
    """Some of a stack's motions."""
    return replace(
        result, **{name: own[chosen] for name, own in vars(result).items() if name != "mean"}
    )


def as_scalars(columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """The fields for a single image, from those for a stack of one."""
    return {name: own[0] if own.ndim > 1 else own.item() for name, own in columns.items()}
