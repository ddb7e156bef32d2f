"""The Radon transform of small images, as a cached matrix."""

import numpy as np

from .._kernels.folding import fold, unfold
from .._kernels.tables import products, to_panels
from .geometry import Lines, disk, pixel_coordinates, stored_slices


class MatrixRadon:
    """The whole linear map as four quarter-size products, one for each mirror symmetry class."""

    def __init__(self, shape: tuple[int, int], n_angles: int, lines: Lines) -> None:
        self._n_angles, self._lines = n_angles, lines
        x, y = pixel_coordinates(shape)
        quadrant = disk(shape) & (x >= 0) & (y >= 0)
        index = np.arange(x.size, dtype=np.uint32).reshape(shape)
        views = (index, index[::-1], index[:, ::-1], index[::-1, ::-1])
        self._corners = np.stack([view[quadrant] for view in views], axis=1)

        x, y = x[quadrant], y[quadrant]
        # Folding counts a pixel on an axis twice.
        once = (np.where(x == 0, 0.5, 1) * np.where(y == 0, 0.5, 1))[:, None, None]
        angles = np.arange(stored_slices(n_angles) // 2 + 1) * (2 * np.pi / n_angles)
        half = lines.n_samples // 2
        frequencies = np.arange(half + 1) * (np.pi / half)
        gain = lines.response() / half
        gain[[0, -1]] /= 2
        along = np.outer(np.arange(half) + 0.5, frequencies)
        phase_x = x[:, None, None] * np.outer(frequencies, np.cos(angles))
        phase_y = y[:, None, None] * np.outer(frequencies, np.sin(angles))
        cos_x, sin_x = once * np.cos(phase_x), once * np.sin(phase_x)
        cos_y, sin_y = np.cos(phase_y), np.sin(phase_y)
        cosine, sine = gain * np.cos(along), gain * np.sin(along)
        classes = (
            cosine @ (cos_x * cos_y),
            sine @ (cos_x * sin_y),
            sine @ (sin_x * cos_y),
            -cosine @ (sin_x * sin_y),
        )
        self._panels = np.array(
            [to_panels(c.reshape(len(x), -1).astype(np.float32)) for c in classes]
        )

    def __call__(self, images: np.ndarray) -> np.ndarray:
        folded = fold(images, self._corners, self._lines.lowest())
        return unfold(products(folded, self._panels), self._lines.n_samples, self._n_angles)
