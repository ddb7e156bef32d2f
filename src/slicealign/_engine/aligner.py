"""One pipeline for every metric: take in, denoise, centre, prepare, search, refine."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import angle_count
from .._kernels import minima
from .._parallel import for_chunks
from ..metrics._base import Metric, Search
from . import noise
from .framing import Canvas, extent_of
from .intake import Batch, Intake
from .matched_filter import MatchedFilter
from .options import Options


class View(NamedTuple):
    """Images as the metric meets them."""

    canvases: np.ndarray
    places: np.ndarray | None


class Target(NamedTuple):
    """A reference at one noise level: a search for it and, if wanted, for its mirror image."""

    searches: list[Search]
    place: np.ndarray | None
    matched_filter: MatchedFilter | None = None


def intake_for(reference: np.ndarray, metric: Metric, options: Options) -> Intake:
    return Intake(
        reference,
        metric,
        aligning=True,
        translate=options.translate,
        denoise=options.denoise,
        weights=options.weights(reference.shape[-2:]),
    )


class Pipeline:
    """All that a set of references shares: their checks, canvas and angle grid."""

    def __init__(
        self, references: np.ndarray, metric: Metric, options: Options, name: str = "reference"
    ) -> None:
        self.metric, self.options, self._name = metric, options, name
        self.shape = references.shape[1:]
        self.n_angles = angle_count(options.n_angles, self.shape)
        self.allowed = [options.allowed(self.n_angles, bool(k)) for k in range(1 + options.mirror)]
        self.intake = intake_for(references[0], metric, options)
        self.canvas = None
        if options.translate:
            extent = 0.0
            for start in range(0, len(references), self.intake.chunk_length):
                batch = self.checked(references[start : start + self.intake.chunk_length], start)
                for level, chosen in _groups(noise.levels_of(batch)):
                    extent = max(extent, extent_of(self.denoised(batch.subset(chosen), level)))
            self.canvas = Canvas.around(extent, self.shape)

    def checked(self, references: np.ndarray, first_index: int) -> Batch:
        lone = self._name == "reference"
        return self.intake.checked(references, self._name, None if lone else first_index)

    def reference_bytes(self) -> int:
        """Roughly what one prepared reference holds."""
        side = self.canvas.side if self.canvas else max(self.shape)
        per_angle = 64 * side if self.metric.embeds else 24 * side**2
        size = self.n_angles * per_angle
        if self.options.denoise:  # It may be met at a few noise levels, each with its own filter.
            size = 3 * (size + self.options.matched_filter * MatchedFilter.USUAL_BYTES)
        return (1 + self.options.mirror) * size

    def denoised(self, batch: Batch, level: int) -> np.ndarray:
        return noise.denoised(batch, level, signed=not self.metric.normalises)

    def view(self, batch: Batch, level: int) -> View:
        images = self.denoised(batch, level)
        return View(*self.canvas.centre(images)) if self.canvas else View(images, None)

    def prepare(self, canvases: np.ndarray) -> Any:
        return self.metric.prepare(self.intake.for_metric(canvases), self.n_angles)

    def target(self, reference: Batch, level: int) -> Target:
        canvases, places = self.view(reference, level)
        canvas = self.intake.for_metric(canvases)[0]
        variants = [canvas, canvas[:, ::-1].copy()] if self.options.mirror else [canvas]
        searches = [self.metric.search(v, self.n_angles, self.options.refine) for v in variants]
        place = None if places is None else places[0]
        if level and self.options.matched_filter:
            radius = max(self.canvas.keep_radius, 4) if self.canvas else max(self.shape) / 2
            matched = MatchedFilter(reference.pixels[0], place, radius, self.options)
            return Target(searches, place, matched)
        return Target(searches, place)

    def poses(self, target: Target, batch: Batch, view: View, prepared: Any) -> np.ndarray:
        """(images, POSE_FIELDS)."""
        places = view.places
        if target.matched_filter:
            costs = np.stack([search.costs(prepared) for search in target.searches], axis=1)
            poses, places = target.matched_filter.decide(batch, costs)
            poses[:, minima.DISTANCE] *= self.intake.distance_unit
        else:
            choices = [
                self._choose(search, prepared, k) for k, search in enumerate(target.searches)
            ]
            poses = minima.to_poses(np.array(choices), self.n_angles, self.intake.distance_unit)
        if self.options.angle_range is not None:
            poses[:, minima.ANGLE] = self.options.clamp(poses[:, minima.ANGLE])
        if places is not None and target.place is not None:
            minima.match_centres(poses, places, target.place)
        return poses

    def _choose(self, search: Search, prepared: Any, variant: int) -> np.ndarray:
        allowed = self.allowed[variant]
        choices = minima.choose(search.deciding_costs(prepared, allowed), allowed, search.floor)
        if self.options.refine:
            steps = minima.neighbourhoods(choices, search.substeps)
            allowed = self.options.allowed(self.n_angles * search.substeps, bool(variant))
            minima.refine(
                choices, steps, search.costs_at(prepared, steps), allowed, search.substeps
            )
            choices[:, minima.STEP] = search.polish(prepared, choices[:, minima.STEP])
        return choices


def _groups(levels: np.ndarray) -> Iterator[tuple[int, Any]]:
    """Each noise level, and an index for the images at it."""
    distinct = set(levels.tolist())
    for level in distinct:
        yield level, slice(None) if len(distinct) == 1 else levels == level


class Aligner:
    """References, prepared once for each noise level met, that images are aligned to."""

    def __init__(self, pipeline: Pipeline, references: np.ndarray, first_index: int = 0) -> None:
        self.pipeline = pipeline
        self._references = pipeline.checked(references, first_index)
        if pipeline.intake.fills_frame(self._references):
            warnings.warn(
                "the reference fills its frame, with no even background to centre or denoise it "
                "against; for such scenes switch translate and denoise off, or give a mask",
                stacklevel=3,
            )
        self._levels = noise.levels_of(self._references).tolist()
        self._targets: dict[tuple[int, int], Target] = {}
        for index, level in enumerate(self._levels):
            self._target(index, level)

    def _target(self, index: int, level: int) -> Target:
        # Two threads may both build a missing target; they build the same one.
        if (index, level) not in self._targets:
            reference = self._references.subset(slice(index, index + 1))
            self._targets[index, level] = self.pipeline.target(reference, level)
        return self._targets[index, level]

    def poses(self, batch: Batch) -> np.ndarray:
        """(references, images, POSE_FIELDS) for a batch without problems."""
        pipeline = self.pipeline
        poses = np.empty((len(self._levels), len(batch.pixels), minima.POSE_FIELDS))
        own_levels = noise.levels_of(batch)
        for least in set(self._levels):
            # A pair is smoothed as much as its noisier image needs.
            for level, chosen in _groups(np.maximum(own_levels, least)):
                group = batch.subset(chosen)
                view = pipeline.view(group, level)
                prepared = pipeline.prepare(view.canvases)
                for index, reference_level in enumerate(self._levels):
                    if reference_level == least:
                        target = self._target(index, level)
                        poses[index, chosen] = pipeline.poses(target, group, view, prepared)
        return poses

    def profile(self, image: np.ndarray, mirrored: bool) -> np.ndarray:
        """One image's distance to the first reference by grid angle, as the search saw it."""
        pipeline = self.pipeline
        batch = pipeline.intake(image[None])
        level = max(int(noise.levels_of(batch)[0]), self._levels[0])
        search = self._target(0, level).searches[mirrored]
        costs = search.costs(pipeline.prepare(pipeline.view(batch, level).canvases))[0]
        return (
            np.sqrt(np.roll(costs[::-1], 1) if mirrored else costs) * pipeline.intake.distance_unit
        )

    def align(
        self, images: np.ndarray, threads: int | None, strict: bool, numbered: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Poses against the first reference, and problem codes.

        An image with a problem is an error if `strict`; otherwise its pose is NaN.
        """
        poses = np.empty((len(images), minima.POSE_FIELDS))
        problems = np.zeros(len(images), np.uint8)
        intake = self.pipeline.intake

        def work(part: slice) -> None:
            if strict:
                batch = intake.checked(images[part], "images", part.start if numbered else None)
                poses[part] = self.poses(batch)[0]
                return
            batch = intake(images[part])
            poses[part], problems[part] = np.nan, batch.problems
            if (fine := batch.problems == 0).any():
                poses[part][fine] = self.poses(batch.subset(fine))[0]

        for_chunks(work, len(images), intake.chunk_length, threads)
        return poses, problems
