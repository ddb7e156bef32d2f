"""What a user would install instead, each called through its public interface."""

import contextlib
import io
import logging
import tempfile
from collections.abc import Callable

import numpy as np


def aspire(
    reference: np.ndarray, images: np.ndarray, n_angles: int, radius: int
) -> Callable[[], np.ndarray]:
    """Only the search is timed; building ASPIRE's source, basis and averager is left out."""
    with tempfile.TemporaryDirectory() as logs, contextlib.chdir(logs):  # Importing writes a log.
        from aspire.basis import FFBBasis2D
        from aspire.classification import BFTAverager2D
        from aspire.source import ArrayImageSource

    logging.disable(logging.WARNING)
    stack = np.concatenate((reference[None], images)).astype(np.float32)
    source = ArrayImageSource(stack, pixel_size=1.0)
    basis = FFBBasis2D(len(reference), dtype=np.float32)
    averager = BFTAverager2D(basis, source, n_angles=n_angles, radius=radius)
    classes = np.arange(len(stack))[None]

    def run() -> np.ndarray:
        with contextlib.redirect_stderr(io.StringIO()):  # Hides its progress bars.
            rotations = averager.align(classes, np.zeros(classes.shape, bool))[0]
        return np.degrees(rotations[0, 1:])

    return run


def scikit_image(reference: np.ndarray, images: np.ndarray) -> np.ndarray:
    from skimage.registration import phase_cross_correlation
    from skimage.transform import warp_polar

    radius = len(reference) / 2
    fixed = warp_polar(reference, radius=radius)
    shifts = [
        phase_cross_correlation(fixed, warp_polar(image, radius=radius), normalization=None)[0]
        for image in images
    ]
    return -np.array(shifts)[:, 0]
