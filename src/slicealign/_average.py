"""Alignment without a reference."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._checks import STATUSES, Refusal, as_stack, require_images, switch, whole_number
from ._engine import denoise
from ._engine.flow import Flow, Intake
from ._engine.options import Keywords, Options, takes_options
from ._engine.propose import Target
from ._engine.records import Poses
from ._many import distance_matrix
from ._parallel import for_chunks
from ._results import Alignment, Average
from ._stack import Images, lazily
from .metrics import MetricLike, resolve
from .metrics._embedding import SUBSTEPS, EmbeddingMetric, EmbeddingSearch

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

    def __init__(self, flow: Flow, metric: EmbeddingMetric, level: int) -> None:
        self._flow, self._metric, self._level = flow, metric, level

    def _target(self, centre: np.ndarray) -> Target:
        flow, options = self._flow, self._flow.options
        count = SUBSTEPS if options.refine else 1
        offsets = np.arange(count) * -360 / (count * flow.n_angles)
        samples = self._metric.samples((flow.canvas.side,) if flow.canvas else flow.shape)
        searches: list[Any] = []
        for mirrored in range(1 + options.mirror):
            turns = _turned(centre[None], offsets, np.full(count, bool(mirrored)))
            turns = np.ascontiguousarray(turns, np.float32)
            searches.append(EmbeddingSearch(self._metric, turns, samples))
        return Target(searches, np.zeros(3) if options.translate else None)

    def round(self, centre: np.ndarray, stack: Images) -> tuple[Poses, np.ndarray]:
        """Poses against `centre`, and the mean of the embeddings so aligned."""
        flow, target, poses = self._flow, self._target(centre), Poses.unknown(len(stack))
        total, sums = np.zeros(centre.shape), dict[int, np.ndarray]()
        length = 32 * flow.screen.chunk_length

        def work(chunk: slice) -> None:
            part = slice(first + chunk.start, first + chunk.stop)
            embedded = flow.embed(batch := flow.take_in(stack[part]), self._level)
            found = poses[part] = flow.decide(batch, embedded, target, None)
            turns = self._metric.turns(embedded.prepared, flow.n_angles)
            sums[part.start] = _turned(turns, found.angle, found.mirrored).sum(axis=0)

        # Sums are added in order, a block at a time, so that threads change no digit.
        for first in range(0, len(stack), length):
            flow.in_chunks(work, min(length, len(stack) - first))
            total += sum(sums.pop(start) for start in sorted(sums))
        return poses, total / len(stack)


def _mean_image(stack: Images, poses: Poses, threads: int | None) -> np.ndarray:
    length = max(_BLOCK_PIXELS // stack[0].size, 1)
    total = np.zeros(stack.shape[1:])
    for start in range(0, len(stack), length):
        motions = Alignment(**vars(poses[start : start + length]))
        total += motions.apply(stack[start : start + length], threads=threads).sum(0, dtype=float)
    return total / len(stack)


def _problems(stack: Images, metric: EmbeddingMetric, options: Options, strict: bool) -> np.ndarray:
    take_in, problems = Intake(stack, metric, options), np.zeros(len(stack), np.uint8)
    refuse = Refusal("images", noted=None if strict else problems)

    def work(part: slice) -> None:
        refuse(take_in(stack[part]).problems, part.start)

    for_chunks(work, len(stack), take_in.screen.chunk_length, options.threads)
    if problems.all():
        Refusal("images")(problems)
    return problems


@takes_options("angle_range")
def average(
    images: ArrayLike,
    metric: MetricLike = "rfsw2",
    *,
    rounds: int = 4,
    strict: bool = True,
    **options: Unpack[Keywords],
) -> Average:
    """Align an (N, H, W) stack to its own sliced barycentre; `.mean` is the mean moved image.

    The barycentre starts as the most typical image of a sample, whose orientation it keeps. Each
    round aligns every image's embedding to it and replaces it by their mean. A noisy stack is then
    aligned once more to its mean image, as `align` would. The options are those of `align`;
    with `strict` off, a bad image gets a `status` and is left out of the mean.
    """
    whole = require_images(as_stack(images, "images")[0], "images")
    resolved, settings = resolve(metric), Options(**options)
    whole_number(rounds, "rounds")
    if (
        not isinstance(resolved, EmbeddingMetric)
        or resolved.worst
        or resolved.direction_seed() is not None
    ):
        raise ValueError(
            f"the metric {metric!r} has no barycentre in closed form; "
            "use rfsw2, sw2, euclidean or an embedding_metric"
        )
    problems = _problems(whole, resolved, settings, switch(strict, "strict"))
    stack = lazily(whole, np.flatnonzero(problems == 0))
    sample = np.asarray(stack[np.unique(np.linspace(0, len(stack) - 1, _SAMPLE).astype(int))])
    flow = Flow(sample, resolved, replace(settings, likelihood=False), "images")
    level = int(np.median(denoise.levels_of(described := flow.take_in(sample))))
    options.pop("likelihood", None)
    options["refine"] = False
    typical = np.square(distance_matrix(sample, metric=resolved, **options)).sum(axis=1).argmin()

    barycentre = _Barycentre(flow, resolved, level)
    centre = resolved.turns(flow.embed(described[typical[None]], level).prepared, flow.n_angles)[0]
    for _ in range(rounds):
        poses, centre = barycentre.round(centre, stack)
    mean = _mean_image(stack, poses, settings.threads)
    if level:
        poses, _ = Flow(mean[None], resolved, settings, "reference").align(stack, Refusal("images"))
        mean = _mean_image(stack, poses, settings.threads)
    every = Poses.unknown(len(whole))
    every[problems == 0] = poses
    return Average(**vars(every), mean=mean, status=STATUSES[problems])
