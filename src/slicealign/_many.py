"""Many references against many images, in bounded memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._checks import as_stack
from ._engine.aligner import Aligner, Pipeline
from ._engine.options import Options
from ._kernels import minima
from ._parallel import for_chunks
from ._results import Match, pose_fields
from .metrics import MetricLike, resolve

# Prepared references are held in blocks of about this size; images are embedded once a block.
_BLOCK_BYTES = 2**27


def _compare_all(
    pipeline: Pipeline,
    references: np.ndarray,
    images: np.ndarray,
    threads: int | None,
    collect: Callable[[int, slice, np.ndarray], None],
) -> None:
    """Pass `collect` each block's first reference, a slice of images, and their poses."""
    length = max(_BLOCK_BYTES // pipeline.reference_bytes(), 1)
    length = min(length, 2048)  # Bounds the poses held for a chunk, too.
    for first in range(0, len(references), length):
        aligner = Aligner(pipeline, references[first : first + length], first)

        def work(part: slice, first: int = first, aligner: Aligner = aligner) -> None:
            batch = pipeline.intake.checked(images[part], "images", part.start)
            collect(first, part, aligner.poses(batch))

        for_chunks(work, len(images), pipeline.intake.chunk_length, threads)
        del aligner, work


def _references(references: Any, name: str) -> np.ndarray:
    stack, _ = as_stack(references, name)
    if not len(stack):
        raise ValueError(f"{name} is empty; pass at least one image")
    return stack


def best_reference(
    references: Any,
    images: Any,
    metric: MetricLike = "rfsw2",
    *,
    n_angles: int | None = None,
    translate: bool = True,
    refine: bool = True,
    denoise: bool = True,
    mirror: bool = False,
    angle_range: tuple[float, float] | None = None,
    mask: Any = None,
    threads: int | None = None,
) -> Match:
    """Align each image to whichever of the (K, H, W) `references` it comes nearest to.

    The options and the result are those of `align`; `.reference` holds the chosen indices.
    """
    candidates = _references(references, "references")
    stack, single = as_stack(images, "images", candidates.shape[1:])
    options = Options(n_angles, translate, refine, denoise, mirror, angle_range, mask)
    pipeline = Pipeline(candidates, resolve(metric), options, "references")
    best = np.full((len(stack), minima.POSE_FIELDS), np.inf)
    chosen = np.zeros(len(stack), int)

    def collect(first: int, part: slice, poses: np.ndarray) -> None:
        nearest = poses[..., minima.DISTANCE].argmin(axis=0)
        found = poses[nearest, np.arange(len(nearest))]
        better = found[:, minima.DISTANCE] < best[part, minima.DISTANCE]
        best[part][better], chosen[part][better] = found[better], first + nearest[better]

    _compare_all(pipeline, candidates, stack, threads, collect)
    return Match(*pose_fields(best, single), int(chosen[0]) if single else chosen)


def distance_matrix(
    images: Any,
    references: Any = None,
    *,
    metric: MetricLike = "rfsw2",
    n_angles: int | None = None,
    translate: bool = True,
    refine: bool = True,
    denoise: bool = True,
    mirror: bool = False,
    mask: Any = None,
    threads: int | None = None,
) -> np.ndarray:
    """Distances after alignment, (images, references), with the options of `align`.

    Without `references` the images are compared with each other. That matrix is the mean of both
    directions and has a zero diagonal, as scikit-learn's `metric="precomputed"` needs.
    """
    name = "images" if references is None else "references"
    others = _references(images if references is None else references, name)
    stack, _ = as_stack(images, "images", others.shape[1:])
    options = Options(n_angles, translate, refine, denoise, mirror, mask=mask, matched_filter=False)
    matrix = np.empty((len(stack), len(others)))

    def collect(first: int, part: slice, poses: np.ndarray) -> None:
        matrix[part, first : first + len(poses)] = poses[..., minima.DISTANCE].T

    _compare_all(Pipeline(others, resolve(metric), options, name), others, stack, threads, collect)
    if references is None:
        for row in range(len(matrix)):
            matrix[row, :row] = matrix[:row, row] = (matrix[row, :row] + matrix[:row, row]) / 2
            matrix[row, row] = 0
    return matrix
