"""Dual potentials for the squared distance on a grid, and the lower bounds they prove.

For any g, the c-transform f(x) = min over y of |x - y|^2 - g(y) makes (f, g) feasible, so
<f, source> + <g, target> is a true lower bound on the cost. Off the support a potential is ABSENT.
"""

import numpy as np

from .._kernels.jit import fast_kernel, kernel

ABSENT = -1e18


@fast_kernel
def _along_rows(potential: np.ndarray) -> np.ndarray:
    """out[row, x] = min over y of (x - y)^2 - potential[row, y]."""
    height, width = potential.shape
    out = np.full((height, width), -ABSENT)
    positions = np.arange(float(width))
    for row in range(height):
        for y in range(width):
            value = potential[row, y]
            if value > ABSENT:
                for x in range(width):
                    out[row, x] = min(out[row, x], (positions[x] - y) ** 2 - value)
    return out


@fast_kernel
def c_transform(potential: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The largest potential on the support of `mass` that is feasible with `potential`."""
    partial = _along_rows(potential)
    height, width = mass.shape
    out = np.full((height, width), -ABSENT)
    for row in range(height):
        for other in range(height):
            if partial[other, 0] < -ABSENT:
                step = float((row - other) ** 2)
                for x in range(width):
                    out[row, x] = min(out[row, x], step + partial[other, x])
        for x in range(width):
            if mass[row, x] <= 0:
                out[row, x] = ABSENT
    return out


@fast_kernel
def lower_bound(source: np.ndarray, target: np.ndarray, guess: np.ndarray) -> float:
    """The bound that a guess at the target's potential proves."""
    on_source = c_transform(guess, source)
    return (on_source * source).sum() + (c_transform(on_source, target) * target).sum()


@kernel
def cheapest_arcs(
    potential: np.ndarray, pixels: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each flat index x in `pixels`, the `count` arcs with least |x - y|^2 - potential(y).

    Returns the flat indices of x and y, and the costs |x - y|^2.
    """
    height, width = potential.shape
    partial = np.ascontiguousarray(_along_rows(potential).T)
    count = min(count, (potential > ABSENT).sum())
    partners = np.empty((len(pixels), count), np.int64)
    costs = np.empty((len(pixels), count), np.int32)
    values, by_row = np.empty(count), np.empty(height)
    for index in range(len(pixels)):
        row, column = divmod(pixels[index], width)
        values[:] = -ABSENT / 2
        for other in range(height):
            by_row[other] = (row - other) ** 2 + partial[column, other]
        # The best row and its neighbours go first, so that most rows are never opened.
        first = max(by_row.argmin() - 1, 0)
        for turn in range(height):
            other = first + turn - (height if first + turn >= height else 0)
            if by_row[other] >= values[-1]:
                continue
            step = (row - other) ** 2
            limit = values[-1]
            for y in range(width):
                value = step + (column - y) ** 2 - potential[other, y]
                if value < limit:
                    slot = count - 1
                    while slot and value < values[slot - 1]:
                        values[slot] = values[slot - 1]
                        partners[index, slot] = partners[index, slot - 1]
                        slot -= 1
                    values[slot], partners[index, slot] = value, other * width + y
                    limit = values[-1]
        for slot in range(count):
            other, y = divmod(partners[index, slot], width)
            costs[index, slot] = (row - other) ** 2 + (column - y) ** 2
    return np.repeat(pixels, count), partners.reshape(-1), costs.reshape(-1)
