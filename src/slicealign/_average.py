"""Alignment without a reference."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._checks import STATUSES, Refusal, as_stack, require_images, switch, whole_number
from ._ctf import CTF
from ._engine import denoise
from ._engine.barycentre import Barycentre
from ._engine.flow import Flow, Intake
from ._engine.options import Keywords, Options, takes_options
from ._engine.records import Poses
from ._means import halves_of, times_transfer
from ._parallel import for_chunks
from ._radon.geometry import pixel_coordinates
from ._results import Average, Match
from ._stack import Images, lazily, sample_of, spread_over
from .metrics import MetricLike, resolve
from .metrics._embedding import EmbeddingMetric

_SAMPLE = 48
_FAINT_PATIENCE = 3
"""A faint stack gets up to this multiple of `rounds`."""


def _problems(stack: Images, metric: EmbeddingMetric, options: Options, strict: bool) -> np.ndarray:
    take_in, problems = Intake(stack, metric, options), np.zeros(len(stack), np.uint8)
    refuse = Refusal("images", noted=None if strict else problems)

    def work(part: slice) -> None:
        refuse(take_in(stack[part]).problems, part.start)

    for_chunks(work, len(stack), take_in.screen.chunk_length, options.threads)
    if problems.all():
        Refusal("images")(problems)
    return problems


def _to_barycentre(
    stack: Images, metric: EmbeddingMetric, options: Options, rounds: int
) -> tuple[Poses, np.ndarray]:
    """The poses, and the mean."""
    sample = sample_of(stack, _SAMPLE)
    flow = Flow(sample, metric, replace(options, likelihood=False), "images")
    flow.warn_of_full_frames()
    level = int(np.median(denoise.levels_of(described := flow.take_in(sample))))
    among = Flow(sample, metric, replace(flow.options, refine=False), "images").among_references()
    typical = np.square(among).sum(axis=1).argmin()
    barycentre = Barycentre(flow, metric, described[typical : typical + 1], level)
    for _ in range(rounds):
        poses = barycentre.round(stack)
    mean = _plain_mean(stack, poses, options.threads)
    to_mean = Flow(mean[None], metric, options, "reference")
    if level:
        poses = to_mean.align(stack, Refusal("images"))
        return poses, _plain_mean(stack, poses, options.threads)
    poses.fit = to_mean.fits(stack, poses)
    return poses, mean


def _plain_mean(stack: Images, poses: Poses, threads: int | None) -> np.ndarray:
    return halves_of(stack, Match(**vars(poses)), None, threads).images.sum(axis=0) / len(stack)


def _first_guess(stack: Images, ctf: CTF | None, take_in: Intake) -> np.ndarray:
    """The middle of one image, blurred. It is of median contrast, so neither junk nor empty."""
    chosen = spread_over(len(stack), _SAMPLE)
    sample = take_in(stack[chosen])
    images = (sample.pixels * sample.signs[:, None, None]).astype(np.float32)
    if ctf:
        images = times_transfer(images, ctf[chosen]).astype(np.float32)
    if sample.mostly_noise.mean() > 0.5:
        images = denoise.smooth(images, denoise.top_level(shape := stack.shape[1:]))
        images *= np.exp(-((np.hypot(*pixel_coordinates(shape)) / (0.33 * min(shape))) ** 6))
    return images[np.argsort(images.std(axis=(1, 2)))[len(images) // 2]]


def _to_filtered_mean(
    stack: Images, ctf: CTF | None, metric: EmbeddingMetric, options: Options, rounds: int
) -> Poses:
    """Poses by likelihood alone."""

    def aligned(reference: np.ndarray, chosen: slice = slice(None)) -> Poses:
        flow = Flow(reference[None], metric, options, "reference")
        return flow.align(stack[chosen], Refusal("images"), ctf and ctf[chosen])

    poses = aligned(_first_guess(stack, ctf, Intake(stack, metric, options)))
    for _ in range(_FAINT_PATIENCE * rounds):
        halves = halves_of(stack, Match(**vars(poses)), ctf, options.threads)
        before, poses = poses, aligned(halves.filtered())
        if np.mean(abs((poses.angle - before.angle + 180) % 360 - 180) < 5) >= 0.9:
            break
    # An image finds its own noise in the mean, so the other half must vouch for its pose.
    for half in range(2 * (len(stack) > 1)):
        unbiased = aligned(halves.filtered(1 - half), own := slice(half, None, 2))
        agrees = abs((poses.angle[own] - unbiased.angle + 180) % 360 - 180) < 10
        poses.confidence[own], poses.fit[own] = unbiased.confidence * agrees, unbiased.fit
    return poses


@takes_options("angle_range")
def average(
    images: ArrayLike,
    metric: MetricLike = "rfsw2",
    *,
    ctf: CTF | None = None,
    rounds: int = 4,
    strict: bool = True,
    **options: Unpack[Keywords],
) -> Average:
    """Align an (N, H, W) stack to its own sliced barycentre; `.mean` is the mean moved image.

    The barycentre starts as the most typical image of a sample, whose orientation it keeps. Each
    round aligns every image's embedding to it and replaces it by their mean. A noisy stack is then
    aligned to its mean image once, as `align` would. One that is mostly noise, or has a `ctf`, is
    instead aligned to its filtered mean until it settles. With a `ctf`, the mean is corrected for
    it, and Wiener-filtered. The options are those of `align`; with `strict` off, a bad image gets a
    `status` and is left out of the mean.
    """
    whole = require_images(as_stack(images, "images")[0], "images")
    resolved, settings = resolve(metric), Options(**options)
    whole_number(rounds, "rounds")
    settings.check_ctf(ctf, len(whole))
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
    stack, ctf = lazily(whole, good := np.flatnonzero(problems == 0)), ctf and ctf[good]
    sample = Intake(stack, resolved, settings)(sample_of(stack, _SAMPLE))
    if ctf or (settings.uses_likelihood and sample.mostly_noise.mean() > 0.5):
        poses = _to_filtered_mean(stack, ctf, resolved, settings, rounds)
        halves = halves_of(stack, Match(**vars(poses)), ctf, settings.threads)
        mean = halves.filtered() if ctf else halves.images.sum(axis=0) / len(stack)
    else:
        poses, mean = _to_barycentre(stack, resolved, settings, rounds)
    every = Poses.unknown(len(whole))
    every[good] = poses
    fields = {name: own for name, own in vars(every).items() if name != "reference"}
    return Average(**fields, mean=mean, status=STATUSES[problems])
