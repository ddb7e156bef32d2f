"""3-D maps in MRC files, with their place in space."""

from pathlib import Path

import numpy as np

from .inputs import MRC_SUFFIXES, kind_of
from .mrc import Grid, open_grid
from .source import FileError, reading


def open_map(path: Path) -> Grid:
    """Only the header is read."""
    if (kind := kind_of(path)) in (".mrcs", ".star"):
        raise FileError(path, "is a stack of particles, not a 3-D map; use align or classify")
    if kind not in MRC_SUFFIXES:
        raise FileError(path, "is no MRC map; give a .mrc or .map file, or use align for images")
    return open_grid(path)


def read_map(path: Path, grid: Grid) -> np.ndarray:
    with reading(path):
        return grid.array()


def voxel_places(grid: Grid) -> np.ndarray:
    """(4, 4), from indices to ångström in the order z, y, x, as viewers place them.

    An origin that is not 0 overrules the start indices.
    """
    angles = np.where((grid.angles > 0) & (grid.angles < 180), grid.angles, 90)[::-1]
    cosines = np.cos(np.radians(angles)).round(12)[[[0, 2, 1], [2, 0, 0], [1, 0, 0]]]
    np.fill_diagonal(cosines, 1)
    places = np.eye(4)
    # The cell's a lies along x, and its b in the plane of x and y.
    places[:3, :3] = np.linalg.cholesky(cosines).T[::-1, ::-1] * grid.voxel_size
    places[:3, 3] = grid.origin if grid.origin.any() else places[:3, :3] @ grid.start
    return places


def write_map(path: Path, density: np.ndarray, grid: Grid) -> None:
    import mrcfile

    with mrcfile.new(path, density, overwrite=True) as file:
        file.voxel_size, file.nstart = tuple(grid.voxel_size[::-1]), tuple(grid.start[::-1])
        file.header.origin, file.header.cellb = tuple(grid.origin[::-1]), tuple(grid.angles[::-1])
