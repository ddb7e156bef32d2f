"""From a user's pixels to screened arrays, free of background, with their noise measured."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import refuse_problems
from .._kernels.pixels import noise_deviations, remove_background, screen
from .._parallel import chunk_length
from .._radon.geometry import disk
from ..metrics._base import Metric

_MOST_SAMPLES = 4096


class Batch(NamedTuple):
    pixels: np.ndarray
    problems: np.ndarray
    deviations: np.ndarray | None = None
    """Of each image's noise, if that was asked for."""

    def subset(self, chosen: np.ndarray | slice) -> "Batch":
        deviations = None if self.deviations is None else self.deviations[chosen]
        return Batch(self.pixels[chosen], self.problems[chosen], deviations)


@lru_cache(maxsize=8)
def _support(shape: tuple[int, int], only_disk: bool) -> np.ndarray:
    return (disk(shape) if only_disk else np.ones(shape)).astype(np.float32).ravel()


def _thinned(chosen: np.ndarray) -> np.ndarray:
    indices = np.flatnonzero(chosen).astype(np.uint64)
    if len(indices) > _MOST_SAMPLES:
        return indices[np.linspace(0, len(indices) - 1, _MOST_SAMPLES).astype(int)]
    return indices


def _probes(valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the valid region's rim, and of the corners of its 2x2 blocks."""
    inner = valid
    for _ in range(max(round(min(valid.shape) / 14), 1)):
        grown = np.pad(inner, 1)
        inner = inner & grown[2:, 1:-1] & grown[:-2, 1:-1] & grown[1:-1, 2:] & grown[1:-1, :-2]
    blocks = np.zeros_like(valid)
    whole = valid[:-1, :-1] & valid[1:, :-1] & valid[:-1, 1:] & valid[1:, 1:]
    blocks[:-1:2, :-1:2] = whole[::2, ::2]
    return _thinned(valid & ~inner), _thinned(blocks)


@lru_cache(maxsize=8)
def _frame_probes(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    return _probes(np.ones(shape, bool))


def intensity_unit(metric: Metric, reference: np.ndarray) -> float:
    """The power of two that all images share, or 0 if the metric ignores their scale."""
    if metric.normalises:
        return 0.0
    finite = np.nan_to_num(reference.astype(float), nan=0, posinf=0, neginf=0)
    return 2.0 ** int(np.frexp(np.abs(finite).max())[1] - 1)


class Intake:
    """Takes in images of the reference's shape, as one metric and one set of options need them."""

    def __init__(
        self,
        reference: np.ndarray,
        metric: Metric,
        *,
        aligning: bool = False,
        translate: bool = False,
        denoise: bool = False,
        weights: np.ndarray | None = None,
    ) -> None:
        shape = reference.shape[-2:]
        self.unit = intensity_unit(metric, reference)
        self.distance_unit = self.unit if self.unit and metric.embeds else 1.0
        self.chunk_length = chunk_length(shape) if metric.embeds else 4
        self._metric, self._aligning = metric, aligning
        self._denoise, self._weights = denoise, weights
        self._levelled = translate or denoise
        self._support = _support(shape, metric.embeds and not translate)
        self._needs_mass = metric.normalises or translate
        if self._levelled:
            self._rim, self._blocks = (
                _frame_probes(shape) if weights is None else _probes(weights > 0)
            )

    def __call__(self, images: np.ndarray) -> Batch:
        weights = self._weights
        if weights is not None:
            images = np.where(weights > 0, images, 0)
        needs_mass = self._needs_mass and not self._levelled
        pixels, problems = self._screen(images, needs_mass, self._aligning, self.unit)
        deviations = None
        if self._levelled:
            remove_background(pixels, self._rim)
            if self._denoise:
                deviations = noise_deviations(pixels, self._blocks)
        elif not self._metric.embeds:  # Slow metrics keep every digit.
            pixels = images / np.float64(self.unit or 1)
        if weights is not None:
            pixels *= weights
        if self._levelled or weights is not None:
            left = self._screen(pixels, self._needs_mass, False, 0.0)[1]
            problems = np.where(problems, problems, left)
        return Batch(pixels, problems, deviations)

    def checked(self, images: np.ndarray, name: str, first_index: int | None = None) -> Batch:
        batch = self(images)
        refuse_problems(batch.problems, name, first_index)
        return batch

    def fills_frame(self, batch: Batch) -> bool:
        """Whether the first image's rim varies too much to be a background."""
        if not self._levelled:
            return False
        image = batch.pixels[:1]
        allowance = 1.5 * noise_deviations(image, self._blocks)[0] + 0.1 * abs(image).max()
        return bool(np.median(abs(image.ravel()[self._rim])) > allowance)

    def for_metric(self, images: np.ndarray) -> np.ndarray:
        """A user's function gets the user's own intensities back."""
        return images * np.float64(self.unit) if self.unit and not self._metric.embeds else images

    def _screen(
        self, images: np.ndarray, needs_mass: bool, needs_contrast: bool, unit: float
    ) -> tuple[np.ndarray, np.ndarray]:
        exact = np.float32 if images.dtype == np.float32 else np.float64
        view = np.ascontiguousarray(images, exact).view()
        view = view if view.flags.aligned else view.copy()
        view.flags.writeable = False  # One compiled version serves all inputs.
        return screen(view, self._support, needs_mass, needs_contrast, unit)
