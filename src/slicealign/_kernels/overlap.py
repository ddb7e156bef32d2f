"""How well moved images agree with their references."""

import numpy as np

from .jit import fast_kernel

_f = np.float32


@fast_kernel
def _correlation(
    reference: np.ndarray,
    image: np.ndarray,
    angle: float,
    shift: np.ndarray,
    flip: bool,
    stride: int,
) -> float:
    """Pearson's, where both have pixels, at every `stride`-th row and column; -2 if one is flat."""
    height, width = image.shape
    cos, sin, side = np.cos(np.radians(angle)), np.sin(np.radians(angle)), -1 if flip else 1
    middle_y, middle_x, flat = (height - 1) / 2, (width - 1) / 2, image.reshape(-1)
    last_y, last_x, below = _f(height - 1), _f(width - 1), np.uint64(width)
    count = a = b = aa = ab = bb = 0.0
    for row in range(0, height, stride):
        down, right = row - middle_y - shift[0], -middle_x - shift[1]
        first_y = _f(middle_y + cos * down + sin * right)
        first_x = _f(middle_x + side * (cos * right - sin * down))
        for column in range(0, width, stride):
            y, x = first_y + _f(sin) * _f(column), first_x + _f(side * cos) * _f(column)
            if _f(-0.5) < y < last_y + _f(0.5) and _f(-0.5) < x < last_x + _f(0.5):
                top, left = (
                    min(np.int32(y), np.int32(height - 2)),
                    min(np.int32(x), np.int32(width - 2)),
                )
                at, v, u = np.uint64(top * width + left), y - _f(top), x - _f(left)
                upper = flat[at] + u * (flat[at + np.uint64(1)] - flat[at])
                lower = flat[at + below] + u * (flat[at + below + np.uint64(1)] - flat[at + below])
                moved, fixed = (
                    np.float64(upper + v * (lower - upper)),
                    np.float64(reference[row, column]),
                )
                count, a, b = count + 1, a + fixed, b + moved
                aa, ab, bb = aa + fixed * fixed, ab + fixed * moved, bb + moved * moved
    spread_a, spread_b = count * aa - a * a, count * bb - b * b
    if spread_a <= 1e-12 * count * aa or spread_b <= 1e-12 * count * bb:
        return -2.0
    return (count * ab - a * b) / np.sqrt(spread_a * spread_b)


@fast_kernel
def correlations(
    references: np.ndarray,
    chosen: np.ndarray,
    images: np.ndarray,
    angles: np.ndarray,
    shifts: np.ndarray,
    mirrored: np.ndarray,
) -> np.ndarray:
    """From 0 to 1, on a quarter of the pixels unless that is too few or misses the object."""
    out = np.empty(len(images))
    for k in range(len(images)):
        for stride in range(2 if images[k].size > 400 else 1, 0, -1):
            found = _correlation(
                references[chosen[k]], images[k], angles[k], shifts[k], mirrored[k], stride
            )
            out[k] = min(max(found, 0), 1)
            if found > -2:
                break
    return out
