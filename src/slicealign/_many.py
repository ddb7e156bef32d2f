"""Many references against many images, in bounded memory."""

from dataclasses import replace
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from ._aligner import Aligner
from ._checks import Refusal, as_stack, require_images
from ._engine.flow import Flow
from ._engine.options import Keywords, Options, takes_options
from ._engine.records import Poses
from ._results import Match
from .metrics import MetricLike, resolve


@takes_options()
def best_reference(
    references: ArrayLike,
    images: ArrayLike,
    metric: MetricLike = "rfsw2",
    **options: Unpack[Keywords],
) -> Match:
    """Align each image to whichever of the (K, H, W) `references` it comes nearest to.

    The options and the result are those of `align`; `.reference` holds the chosen indices.
    """
    candidates, _ = as_stack(references, "references")
    return cast(Match, Aligner(candidates, metric, **options).align(images))


@takes_options("angle_range", "likelihood")
def distance_matrix(
    images: ArrayLike,
    references: ArrayLike | None = None,
    *,
    metric: MetricLike = "rfsw2",
    **options: Unpack[Keywords],
) -> np.ndarray:
    """Distances after alignment, (images, references), with the options of `align`.

    Without `references` the images are compared with each other. That matrix is the mean of both
    directions and has a zero diagonal, as scikit-learn's `metric="precomputed"` needs.
    """
    name = "images" if references is None else "references"
    others, _ = as_stack(images if references is None else references, name)
    stack, _ = as_stack(images, "images", require_images(others, name).shape[1:])
    flow = Flow(others, resolve(metric), replace(Options(**options), likelihood=False), name)
    matrix = np.empty((len(stack), len(others)))

    def collect(index: int, rows: np.ndarray, poses: Poses) -> None:
        matrix[rows, index] = poses.distance

    flow.compare(stack, collect, Refusal("images"))
    if references is None:
        for row in range(len(matrix)):
            matrix[row, :row] = matrix[:row, row] = (matrix[row, :row] + matrix[:row, row]) / 2
            matrix[row, row] = 0
    return matrix
