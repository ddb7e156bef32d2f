"""Gaussian blobs."""

import numpy as np

from ..._radon.geometry import pixel_coordinates
from ..storage import Settings


def blob(side: int, centre: tuple[float, float], widths: tuple[float, float]) -> np.ndarray:
    """Unit mass about (x, y), with deviations along x and y."""
    x, y = pixel_coordinates((side, side))
    image = np.exp(-(((x - centre[0]) / widths[0]) ** 2 + ((y - centre[1]) / widths[1]) ** 2) / 2)
    return image / image.sum()


def blob_images(settings: Settings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blob at each shift to the right; the last of them; and that one turned by 180 degrees."""
    widths = (settings["width"], settings["width"])
    steps = range(settings["max_shift"] + 1)
    shifted = np.array([blob(settings["size"], (step, 0), widths) for step in steps])
    return shifted, shifted[-1], np.rot90(shifted[-1], 2)
