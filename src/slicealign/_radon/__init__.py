"""Filtered Radon transforms of the disk that spans an image's longer side.

A transform maps (images, H, W) to (samples, images * slices): one column a slice.
"""

from functools import lru_cache

import numpy as np

from .fourier import FourierRadon
from .geometry import Lines, stored_slices
from .gridding import TOLERANCE
from .separable import SeparableRadon

# Measured crossover: for longer sides FFTs are faster than matrix products.
_LONGEST_SEPARABLE = 180
# Tables cost 72 bytes a point; this keeps one under 45 MB.
_MOST_TABULATED_POINTS = 600_000


@lru_cache(maxsize=6)
def radon(
    shape: tuple[int, int], n_angles: int, lines: Lines, seed: int | None = None, substeps: int = 1
) -> SeparableRadon | FourierRadon:
    """The fastest transform for a grid of angles, or for sorted random angles if seeded.

    With `substeps`, the slices are those at each fraction between grid steps, which only a
    reference needs. The choice ignores the number of images, so that an image gives the same bits
    alone and in a stack.
    """
    step = 2 * np.pi / n_angles
    if seed is None:
        angles = np.arange(stored_slices(n_angles)) * step
    else:
        angles = np.sort(np.random.default_rng(seed).uniform(0, 2 * np.pi, n_angles))
    if substeps > 1:
        angles = np.add.outer(np.arange(1, substeps) * (step / substeps), angles).ravel()
    tabulated = len(angles) * lines.n_samples / 2 <= _MOST_TABULATED_POINTS
    if tabulated and max(*shape, lines.n_samples / 2) <= _LONGEST_SEPARABLE:
        return SeparableRadon(shape, angles, lines)
    return FourierRadon(shape, angles, lines, tabulated and lines.tolerance == TOLERANCE)
