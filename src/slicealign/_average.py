"""Alignment without a reference."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._checks import as_stack, whole_number
from ._engine import noise
from ._engine.aligner import Aligner, Pipeline, Target, intake_for
from ._engine.options import Options
from ._kernels import minima
from ._many import distance_matrix
from ._parallel import for_chunks
from ._results import Alignment, Average, pose_fields
from .metrics import MetricLike, resolve
from .metrics._embedding import SUBSTEPS, Embedding, EmbeddingMetric, EmbeddingSearch, by_angle

_SAMPLE = 48
_BLOCK_PIXELS = 2**22


def _turned(turn: np.ndarray, degrees: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """The embeddings (images, angles, features) after each image is mirrored and rotated."""
    spectrum = np.fft.rfft(turn, axis=1)
    orders = np.arange(spectrum.shape[1])[:, None]
    # Mirroring takes the slice at angle a to 180 - a.
    spectrum = np.where(mirrored[:, None, None], spectrum.conj() * (-1.0) ** orders, spectrum)
    spectrum = spectrum * np.exp(-1j * orders * np.radians(degrees)[:, None, None])
    return np.fft.irfft(spectrum, turn.shape[1], axis=1)


class _Barycentre:
    """Rounds of aligning a stack's embeddings to their mean."""

    def __init__(self, pipeline: Pipeline, metric: EmbeddingMetric, level: int) -> None:
        self._pipeline, self._metric, self._level = pipeline, metric, level

    def _turns(self, prepared: Embedding) -> np.ndarray:
        slices = self._metric.full_turn(prepared.slices, self._pipeline.n_angles)
        return by_angle(self._metric.features(slices), self._pipeline.n_angles)

    def embed(self, images: np.ndarray) -> np.ndarray:
        view = self._pipeline.view(self._pipeline.intake(images), self._level)
        return self._turns(self._pipeline.prepare(view.canvases))

    def _target(self, centre: np.ndarray) -> Target:
        pipeline, options = self._pipeline, self._pipeline.options
        count = SUBSTEPS if options.refine else 1
        offsets = np.arange(count) * -360 / (count * pipeline.n_angles)
        samples = self._metric.samples(
            (pipeline.canvas.side,) if pipeline.canvas else pipeline.shape
        )
        searches: list[Any] = []
        for mirrored in range(1 + options.mirror):
            turns = _turned(centre[None], offsets, np.full(count, bool(mirrored)))
            turns = np.ascontiguousarray(turns, np.float32)
            searches.append(EmbeddingSearch(self._metric, turns, samples))
        return Target(searches, np.zeros(3) if options.translate else None)

    def round(
        self, centre: np.ndarray, stack: np.ndarray, threads: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Poses against `centre`, and the mean of the embeddings so aligned."""
        pipeline, target = self._pipeline, self._target(centre)
        poses = np.empty((len(stack), minima.POSE_FIELDS))
        total, sums = np.zeros(centre.shape), dict[int, np.ndarray]()
        length = pipeline.intake.chunk_length

        def work(chunk: slice) -> None:
            part = slice(first + chunk.start, first + chunk.stop)
            batch = pipeline.intake.checked(stack[part], "images", part.start)
            view = pipeline.view(batch, self._level)
            prepared = pipeline.prepare(view.canvases)
            found = poses[part] = pipeline.poses(target, batch, view, prepared)
            turns = self._turns(prepared)
            aligned = _turned(turns, found[:, minima.ANGLE], found[:, minima.MIRRORED] > 0)
            sums[part.start] = aligned.sum(axis=0)

        # Sums are added in order, a block at a time, so that threads change no digit.
        for first in range(0, len(stack), 32 * length):
            for_chunks(work, min(32 * length, len(stack) - first), length, threads)
            total += sum(sums.pop(start) for start in sorted(sums))
        return poses, total / len(stack)


def _mean_image(stack: np.ndarray, poses: np.ndarray, threads: int | None) -> np.ndarray:
    length = max(_BLOCK_PIXELS // stack[0].size, 1)
    total = np.zeros(stack.shape[1:])
    for start in range(0, len(stack), length):
        motions = Alignment(*pose_fields(poses[start : start + length]))
        total += motions.apply(stack[start : start + length], threads=threads).sum(0, dtype=float)
    return total / len(stack)


def average(
    images: Any,
    metric: MetricLike = "rfsw2",
    *,
    rounds: int = 4,
    n_angles: int | None = None,
    translate: bool = True,
    refine: bool = True,
    denoise: bool = True,
    mirror: bool = False,
    mask: Any = None,
    threads: int | None = None,
) -> Average:
    """Align an (N, H, W) stack to its own sliced barycentre; `.mean` is the mean moved image.

    The barycentre starts as the most typical image of a sample, whose orientation it keeps. Each
    round aligns every image's embedding to it and replaces it by their mean. A noisy stack is then
    aligned once more to its mean image, as `align` would. The options are those of `align`.
    """
    stack, _ = as_stack(images, "images")
    resolved = resolve(metric)
    whole_number(rounds, "rounds")
    if not len(stack):
        raise ValueError("images is empty; pass at least one image")
    if (
        not isinstance(resolved, EmbeddingMetric)
        or resolved.worst
        or resolved.direction_seed() is not None
    ):
        raise ValueError(
            f"the metric {metric!r} has no barycentre in closed form; "
            "use rfsw2, sw2, euclidean or an embedding_metric"
        )
    options = Options(n_angles, translate, refine, denoise, mirror, mask=mask)
    picked = np.unique(np.linspace(0, len(stack) - 1, _SAMPLE).astype(int))
    sample = stack[picked]
    screening = intake_for(stack[0], resolved, options)
    for index in picked:
        screening.checked(stack[index : index + 1], "images", index)
    pipeline = Pipeline(sample, resolved, replace(options, matched_filter=False), "images")
    level = int(np.median(noise.levels_of(pipeline.intake(sample))))
    spread = distance_matrix(
        sample, metric=resolved, n_angles=n_angles, translate=translate, refine=False,
        denoise=denoise, mirror=mirror, mask=mask, threads=threads,
    )  # fmt: skip
    typical = np.square(spread).sum(axis=1).argmin()

    barycentre = _Barycentre(pipeline, resolved, level)
    centre = barycentre.embed(sample[typical : typical + 1])[0]
    for _ in range(rounds):
        poses, centre = barycentre.round(centre, stack, threads)
    mean = _mean_image(stack, poses, threads)
    if level:
        aligner = Aligner(Pipeline(mean[None], resolved, options), mean[None])
        poses, _ = aligner.align(stack, threads, strict=True)
        mean = _mean_image(stack, poses, threads)
    return Average(*pose_fields(poses), mean)
