"""Small images from the lower part of their spectra, where two matrix products beat an FFT."""

import numpy as np

from .jit import inner_kernel
from .tiles import LANES, ROWS, product_tile


@inner_kernel
def synthesise(
    spectra: np.ndarray,
    places: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    grid: np.ndarray,
    half: np.ndarray,
    out: np.ndarray,
) -> None:
    """`places` index the real parts in the zeroed panels `grid`; the imaginary lie a row below.

    `down` gives each row's real and imaginary parts in `half`. The last panel of `across` ends at
    the last column.
    """
    flat, size = grid.reshape(grid.size), out.shape[1]
    by_row = half.reshape(size, 2 * half.shape[1])
    for index in range(len(spectra)):
        for k in range(len(places)):
            value = spectra[index, k]
            flat[places[k]], flat[places[k] + np.uint64(LANES)] = value.real, value.imag
        for panel in range(len(grid)):
            for row in range(0, 2 * size, ROWS):
                product_tile(down, grid[panel], half, row, panel * LANES)
        for panel in range(len(across)):
            for row in range(0, size, ROWS):
                product_tile(
                    by_row, across[panel], out[index], row, min(panel * LANES, size - LANES)
                )
