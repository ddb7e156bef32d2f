"""Filtered Radon transforms of the disk that spans an image's longer side.

A transform maps (images, H, W) to (samples, images * slices): one column a slice.
"""

from functools import lru_cache

import numpy as np

from .fourier import TABULATED_TOLERANCE, FourierRadon
from .geometry import Lines, stored_slices
from .matrix import MatrixRadon

# Measured crossover: above this many entries the Fourier route is faster.
_LARGEST_MATRIX = 1_200_000
# Tables cost 72 bytes a point; this keeps one under 45 MB.
_MOST_TABULATED_POINTS = 600_000


@lru_cache(maxsize=6)
def radon(
    shape: tuple[int, int], n_angles: int, lines: Lines, seed: int | None = None, substeps: int = 1
) -> MatrixRadon | FourierRadon:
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
        between = np.add.outer(np.arange(1, substeps) * (step / substeps), angles)
        return FourierRadon(shape, between.ravel(), lines, tabulated=False)
    n_points = len(angles) * lines.n_samples / 2
    if seed is None and np.pi / 8 * shape[0] * shape[1] * n_points <= _LARGEST_MATRIX:
        return MatrixRadon(shape, n_angles, lines)
    tabulated = lines.tolerance == TABULATED_TOLERANCE and n_points <= _MOST_TABULATED_POINTS
    return FourierRadon(shape, angles, lines, tabulated)
