"""The 3-D density, brought onto the experiment's grid."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from ...io.mrc import open_grid
from ..storage import Settings, generator
from .download import download, verified

_HELD_MASS = 0.999
_FILLED = 0.92


def generated_volume(side: int = 64) -> np.ndarray:
    """A folded chain of beads: asymmetric and lumpy, like a small protein at low resolution."""
    random = generator(0, "stand-in volume")
    volume, position, heading = np.zeros((side,) * 3), np.zeros(3), np.zeros(3)
    for _ in range(900):
        heading = 0.8 * heading + 0.6 * random.normal(size=3) - position * (0.006, 0.01, 0.004)
        position = position + heading / np.linalg.norm(heading)
        volume[tuple(np.rint(position * side / 96 + side / 2).astype(int).clip(0, side - 1))] += 1
    return ndimage.gaussian_filter(volume, 1.3).astype(np.float32)


def _radius(density: np.ndarray, voxel_size: np.ndarray) -> float:
    """The distance from the box's centre within which nearly all mass lies."""
    occupied = np.nonzero(density)
    offsets = zip(occupied, density.shape, voxel_size, strict=True)
    radii = np.sqrt(sum(((index - (side - 1) / 2) * size) ** 2 for index, side, size in offsets))
    return float(np.quantile(radii, _HELD_MASS, weights=density[occupied], method="inverted_cdf"))


def resampled(density: np.ndarray, steps: np.ndarray, side: int) -> np.ndarray:
    """A cube about the centre, `steps` voxels to each new one, cleared outside its ball."""
    smoothed = ndimage.gaussian_filter(density, np.sqrt(np.maximum(steps**2 - 1, 0)) / 2.5)
    offset = (np.array(density.shape) - 1) / 2 - steps * (side - 1) / 2
    cube = ndimage.affine_transform(smoothed, steps, offset, (side,) * 3, output=np.float32)
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    inside = np.add.outer(np.add.outer(squares, squares), squares) <= (side / 2 - 1) ** 2
    return np.where(inside & (cube > 1e-3 * cube.max()), cube, np.float32(0))


def fetch_volume(origin: Settings, settings: Settings) -> tuple[dict[str, np.ndarray], Settings]:
    """The prepared volume, and a record of its source and of what was done to it."""
    files = {}
    if origin["kind"] == "stand-in":
        name, density, voxel_size = "generated volume", generated_volume(), np.full(3, 2.5)
    else:
        name = origin["name"]
        if origin["kind"] == "local":
            path = Path(origin["paths"][0])
        else:
            path = download(
                origin["urls"], origin["downloads"], origin["sha256"], origin["retries"]
            )
        files = {path.name: verified(path, origin["sha256"])}
        grid = open_grid(path)
        density, voxel_size = grid.array().astype(np.float32), grid.voxel_size
        if settings["voxel_size"]:
            voxel_size = np.full(3, settings["voxel_size"])
        if not voxel_size.all():
            raise ValueError(f"{path} gives no voxel size; set volume.voxel_size, in ångström")
        if not (np.isfinite(density).all() and density.max() > 0):
            raise ValueError(f"{path} holds NaN or no positive density; choose another map")

    density = np.maximum(density - settings["threshold"] * density.max(), 0)
    fitting = 2 * _radius(density, voxel_size) / (_FILLED * settings["size"])
    pixel_size = max(settings["pixel_size"], fitting)
    record = {
        "name": name,
        "source": origin["kind"],
        "instead_of": origin.get("instead_of"),
        "as_in_paper": name == "EMD-11657",
        "file_sha256": files,
        "size": settings["size"],
        "pixel_size": round(pixel_size, 4),
    }
    volume = resampled(density, pixel_size / voxel_size, settings["size"])
    return {"volume": volume, "pixel_size": np.array(pixel_size)}, record
