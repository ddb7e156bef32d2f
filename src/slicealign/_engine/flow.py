"""An image's way through the stages. A new stage joins in `Intake` or in `decide`."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from .._checks import Refusal, angle_count
from .._kernels.minima import matching_shifts
from .._parallel import for_chunks
from .._stack import Images
from ..metrics._base import Metric
from . import denoise
from .centre import Canvas, extent_of
from .describe import Describer
from .likelihood import MatchedFilter
from .options import Options
from .propose import Proposer, Target
from .records import ALL, Described, Embedded, Poses
from .screen import Screen

# References are prepared in blocks of about this size, and only the first block is kept.
BLOCK_BYTES = 2**27

Targets = dict[tuple[int, int], tuple[Target, MatchedFilter | None]]
"""By a reference's index and a noise level."""


class Intake:
    """The stages that need no reference but its shape and scale."""

    def __init__(self, references: Images, metric: Metric, options: Options) -> None:
        self.screen = Screen(references, metric, options)
        self.describe = Describer(references.shape[1:], options, self.screen.weights)

    def __call__(self, images: Images) -> Described:
        described = self.describe(self.screen(images))
        self.screen.again(described)
        return described


class Flow:
    """References, and the stages set up for them. Images leave no trace in any later result."""

    def __init__(self, references: Images, metric: Metric, options: Options, name: str) -> None:
        self.metric, self.options, self.shape = metric, options, references.shape[1:]
        self.n_angles = angle_count(options.n_angles, self.shape)
        self.propose = Proposer(metric, options, self.n_angles)
        self.take_in = Intake(references, metric, options)
        self.screen = self.take_in.screen
        self._references, self._block_length = references, self._references_a_block()
        self._levels: list[int] = []
        extent = 0.0
        for first in range(0, len(references), self._block_length):
            block = self.take_in(references[first : first + self._block_length])
            Refusal(name, single=name == "reference")(block.problems, first)
            if not first:
                self._kept = block
            levels = denoise.levels_of(block)
            self._levels += levels.tolist()
            for level, chosen in denoise.groups(levels) if options.translate else ():
                extent = max(extent, extent_of(self._denoised(block[chosen], level)))
        self.canvas = Canvas.around(extent, self.shape) if options.translate else None
        self._targets: Targets = {}
        for index, level in enumerate(self._levels[: self._block_length]):
            self._target(index, level, self._targets)
        if self.take_in.describe.fills_frame(self._kept):
            warnings.warn(
                "the reference fills its frame, with no even background to centre or denoise it "
                "against; for such scenes switch translate and denoise off, or give a mask",
                stacklevel=4,
            )

    def _references_a_block(self) -> int:
        side = max(self.shape)
        size = self.n_angles * (64 * side if self.metric.embeds else 24 * side**2)
        if self.options.denoise:  # Each may be met at a few noise levels, each with its own filter.
            size = 3 * (size + self.options.likelihood * MatchedFilter.USUAL_BYTES)
        return max(BLOCK_BYTES // ((1 + self.options.mirror) * size), 1)

    def _denoised(self, images: Described, level: int) -> np.ndarray:
        return denoise.denoised(images, level, signed=not self.metric.normalises)

    def _centred(self, images: Described, level: int) -> tuple[np.ndarray, np.ndarray | None]:
        pixels = self._denoised(images, level)
        canvases, places = self.canvas.centre(pixels) if self.canvas else (pixels, None)
        return self.screen.for_metric(canvases), places

    def embed(self, images: Described, level: int) -> Embedded:
        canvases, places = self._centred(images, level)
        return Embedded(self.metric.prepare(canvases, self.n_angles), places)

    def decide(
        self, images: Described, embedded: Embedded, target: Target, matched: MatchedFilter | None
    ) -> Poses:
        poses, places = (
            matched.decide(images, target.costs(embedded))
            if matched
            else (self.propose(target, embedded), embedded.places)
        )
        poses.angle = self.options.clamp(poses.angle)
        poses.distance *= self.screen.distance_unit
        if places is not None and target.place is not None:
            poses.shift = matching_shifts(poses.angle, poses.mirrored, places, target.place)
        return poses

    def _target(self, index: int, level: int, made: Targets) -> tuple[Target, MatchedFilter | None]:
        # Two threads may both build a missing target; they build the same one.
        if (index, level) not in made:
            one = ALL if len(self._levels) == 1 else slice(index, index + 1)
            kept = index < self._block_length
            reference = self._kept[one] if kept else self.take_in(self._references[one])
            canvases, places = self._centred(reference, level)
            place, matched = None if places is None else places[0], None
            if level and self.options.likelihood:
                radius = max(self.canvas.keep_radius, 4) if self.canvas else max(self.shape) / 2
                matched = MatchedFilter(reference.pixels[0], place, radius, self.options)
            made[index, level] = self.propose.target(canvases[0], place), matched
        return made[index, level]

    def compare(
        self, images: Images, collect: Callable[[int, np.ndarray, Poses], None], refuse: Refusal
    ) -> None:
        """Give `collect` a reference's index, some images' indices and their poses, for all."""

        def work(block: range, made: Targets, part: slice) -> None:
            batch, rows = self.take_in(images[part]), np.arange(part.start, part.stop)
            if np.count_nonzero(batch.problems):
                refuse(batch.problems, part.start)
                batch, rows = batch[fine := batch.problems == 0], rows[fine]
            own_levels = denoise.levels_of(batch)
            for least in {self._levels[index] for index in block}:
                # A pair is smoothed as much as its noisier image needs.
                for level, chosen in denoise.groups(np.maximum(own_levels, least)):
                    embedded = self.embed(group := batch[chosen], level)
                    for index in (index for index in block if self._levels[index] == least):
                        poses = self.decide(group, embedded, *self._target(index, level, made))
                        collect(index, rows[chosen], poses)

        for first in range(0, len(self._levels), self._block_length):
            block = range(first, min(first + self._block_length, len(self._levels)))
            self.in_chunks(partial(work, block, {} if first else self._targets), len(images))

    def in_chunks(self, work: Callable[[slice], None], count: int) -> None:
        for_chunks(work, count, self.screen.chunk_length, self.options.threads)

    def align(self, images: Images, refuse: Refusal) -> tuple[Poses, np.ndarray]:
        """Each image's pose against its nearest reference, and that reference's index, or -1."""
        count, lone = len(images), len(self._levels) == 1
        nearest = np.full(count, -1)
        # Most small calls yield their result in one piece, and need no room for it.
        best = None if lone and 0 < count <= self.screen.chunk_length else Poses.unknown(count)

        def collect(index: int, rows: np.ndarray, poses: Poses) -> None:
            nonlocal best
            if not best and len(rows) == count:
                best, nearest[:] = poses, index
                return
            best = best or Poses.unknown(count)
            nearer = ALL if lone else ~(poses.distance >= best.distance[rows])
            best[rows[nearer]], nearest[rows[nearer]] = poses[nearer], index

        self.compare(images, collect, refuse)
        return best or Poses.unknown(count), nearest

    def profile(self, image: Described, index: int, mirrored: bool) -> np.ndarray:
        """One image's distance to a reference by grid angle, as the search sees it."""
        level = max(int(denoise.levels_of(image)[0]), self._levels[index])
        target, _ = self._target(index, level, {})
        costs = target.costs(self.embed(image, level))[0, int(mirrored)]
        return np.sqrt(np.roll(costs[::-1], 1) if mirrored else costs) * self.screen.distance_unit
