"""The paper's MNIST experiments: rotation on the grid, for one metric."""

from typing import Any

import numpy as np

from ... import Metric, align
from ...metrics._loading import load_metric
from ..data.cells import keys_in
from ..storage import Settings

PAPER_METHOD: dict[str, Any] = {"translate": False, "refine": False, "denoise": False}


def draws_of(entry: Settings) -> list[Metric]:
    """The metric of a config entry, once for each draw if it is random."""
    parameters = entry["parameters"]
    if entry["draws"] == 1:
        return [load_metric(entry["use"], parameters)]
    seeds = parameters.get("seed", 0) + np.arange(entry["draws"])
    return [load_metric(entry["use"], parameters | {"seed": int(seed)}) for seed in seeds]


def angle_errors(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Signed, in degrees from -180 to 180."""
    return (found - truth + 180) % 360 - 180


def align_cells(
    cells: Any, entry: Settings, shard: int, n_shards: int, threads: int
) -> dict[str, np.ndarray]:
    """Each cell's angle errors, (draws, images), on one consecutive share of its images."""
    metrics, errors = draws_of(entry), {}
    for key in keys_in(cells):
        images, truth = (
            np.array_split(cells[f"{key}/{name}"], n_shards)[shard] for name in ("images", "angles")
        )
        reference = cells[f"{key}/reference"]
        found = [
            align(reference, images, m, threads=threads, **PAPER_METHOD).angle for m in metrics
        ]
        errors[key] = angle_errors(np.array(found), truth)
    return errors
