"""Rigid motions of images, in the conventions of `scipy.ndimage`."""

from typing import Any

import numpy as np


def rotation(degrees: Any) -> np.ndarray:
    """(..., 2, 2) matrices that turn (row, column) vectors counter-clockwise as displayed."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.stack((np.stack((cos, -sin), axis=-1), np.stack((sin, cos), axis=-1)), axis=-2)


def edge_level(image: np.ndarray) -> float:
    edge = np.concatenate((image[0], image[-1], image[1:-1, 0], image[1:-1, -1]))
    return float(np.median(edge.astype(float)))


def move(
    image: np.ndarray,
    angle: float,
    shift: Any = (0, 0),
    mirrored: bool = False,
    fill: float | None = None,
) -> np.ndarray:
    """Mirror, rotate about the centre and shift, in one cubic-spline interpolation."""
    from scipy import ndimage

    source = np.asarray(image[:, ::-1] if mirrored else image, float)
    if angle % 90 == 0 and not np.any(shift):
        turned = np.rot90(source, int(angle // 90))
        if turned.shape == source.shape:
            return turned.copy()
    centre, back = (np.array(source.shape) - 1) / 2, rotation(-angle)
    return ndimage.affine_transform(
        source,
        back,
        centre - back @ (centre + shift),
        mode="grid-constant",
        cval=edge_level(source) if fill is None else fill,
    )


def turned_back(image: np.ndarray, n_angles: int) -> np.ndarray:
    """The copies that each angle of a grid would turn onto the image, on a ground of 0."""
    return np.array([move(image, step * -360 / n_angles, fill=0.0) for step in range(n_angles)])
