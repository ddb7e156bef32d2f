"""Rows against columns: matrix products and tables of distances, on one register-tiled loop.

BLAS would serve for the product, but its rounding depends on a row's place in the batch and its
thread count is global to the process. It also has no squared difference, and expanding that into
products cancels badly in single precision.
"""

import numpy as np

from .jit import fast_kernel, kernel
from .tiles import LANES, ROWS, largest_tile, product_tile, squared_tile

PRODUCT, SQUARED_DIFFERENCE, LARGEST_DIFFERENCE = range(3)


@kernel
def to_panels(columns: np.ndarray) -> np.ndarray:
    """Cut (depth, n) into zero-padded panels (ceil(n / 16), depth, 16)."""
    depth, count = columns.shape
    panels = np.empty((-(-count // LANES), depth, LANES), np.float32)
    for panel in range(count // LANES):
        start = np.uint64(panel * LANES)
        for row in range(depth):
            for lane in range(np.uint64(LANES)):
                panels[panel, row, lane] = columns[row, start + lane]
    for row in range(depth if count % LANES else 0):
        for offset in range(LANES):
            column = count - count % LANES + offset
            panels[-1, row, offset] = columns[row, column] if column < count else 0
    return panels


@kernel
def _fill(rows: np.ndarray, panels: np.ndarray, operation: int, out: np.ndarray) -> None:
    if rows.shape[1] != panels.shape[1]:
        raise ValueError("rows and columns differ in length")
    for index in range(len(panels)):
        panel, column = panels[index], index * LANES
        for row in range(0, len(rows), ROWS):
            if operation == PRODUCT:
                product_tile(rows, panel, out, row, column)
            elif operation == SQUARED_DIFFERENCE:
                squared_tile(rows, panel, out, row, column)
            else:
                largest_tile(rows, panel, out, row, column)


@kernel
def table(rows: np.ndarray, panels: np.ndarray, operation: int) -> np.ndarray:
    """Reduce `operation` over every row and every column of `panels`."""
    out = np.empty((len(rows), len(panels) * LANES), np.float32)
    _fill(rows, panels, operation, out)
    return out


@kernel
def products(rows: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """The matrix product of each entry of two stacks, in one call."""
    out = np.empty((len(rows), rows.shape[1], panels.shape[1] * LANES), np.float32)
    for k in range(len(rows)):
        _fill(rows[k], panels[k], PRODUCT, out[k])
    return out


@fast_kernel
def shifted_costs(
    reference: np.ndarray, features: np.ndarray, n_slices: int, operation: int, worst: bool
) -> np.ndarray:
    """The sum, or maximum, over j of `operation` between an image's slice j and row j + shift."""
    pairs = table(reference, to_panels(features), operation)
    n_angles, n_images = len(pairs), features.shape[1] // n_slices
    costs = np.empty((n_images, n_angles))
    # Kept backwards, so that each row of the table lands on one forward run.
    backwards = np.empty(n_angles + n_slices, np.float32)
    for image in range(n_images):
        backwards[:] = 0
        start = np.uint64(image * n_slices)
        for row in range(n_angles):
            offset = np.uint64(n_angles - 1 - row)
            if worst:
                for j in range(np.uint64(n_slices)):
                    backwards[offset + j] = max(backwards[offset + j], pairs[row, start + j])
            else:
                for j in range(np.uint64(n_slices)):
                    backwards[offset + j] += pairs[row, start + j]
        for shift in range(n_angles):
            at = n_angles - 1 - shift
            wrapped = backwards[at + n_angles] if at < n_slices else np.float32(0)
            costs[image, shift] = max(backwards[at], wrapped) if worst else backwards[at] + wrapped
    return costs


@kernel
def _transpose(source: np.ndarray, first_column: int, out: np.ndarray) -> None:
    """Eight rows at a time, so that power-of-two strides do not thrash the cache."""
    start, whole = np.uint64(first_column), np.uint64(len(source) - len(source) % 8)
    for top in range(np.uint64(0), whole, np.uint64(8)):
        for column in range(np.uint64(len(out))):
            for offset in range(np.uint64(8)):
                out[column, top + offset] = source[top + offset, start + column]
    for row in range(whole, np.uint64(len(source))):
        for column in range(np.uint64(len(out))):
            out[column, row] = source[row, start + column]


@kernel
def transposed(source: np.ndarray) -> np.ndarray:
    out = np.empty(source.shape[::-1], np.float32)
    _transpose(source, 0, out)
    return out


@fast_kernel
def costs_at(
    reference: np.ndarray, features: np.ndarray, steps: np.ndarray, operation: int, worst: bool
) -> np.ndarray:
    """The entries of a profile at `steps` (images, k), computed directly.

    `reference` is (substeps, angles, features), and a step is one substep of the angle grid.
    """
    n_substeps, n_angles, depth = reference.shape
    n_slices = features.shape[1] // len(steps)
    costs = np.empty(steps.shape)
    own = np.empty((n_slices, depth), np.float32)
    for image in range(len(steps)):
        _transpose(features, image * n_slices, own)
        for k in range(steps.shape[1]):
            shift, substep = divmod(steps[image, k] % (n_substeps * n_angles), n_substeps)
            cost = 0.0
            for i in range(n_slices):
                row = np.uint64(i + shift - (n_angles if i + shift >= n_angles else 0))
                part = np.float32(0)
                if operation == SQUARED_DIFFERENCE:
                    for feature in range(depth):
                        difference = reference[substep, row, feature] - own[i, feature]
                        part += difference * difference
                else:
                    for feature in range(depth):
                        part = max(part, abs(reference[substep, row, feature] - own[i, feature]))
                cost = max(cost, part) if worst else cost + part
            costs[image, k] = cost
    return costs
