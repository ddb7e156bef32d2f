"""Filtered Radon transforms of the disk that spans an image's longer side.

The slice at angle a is the image's mass along t = x cos a + y sin a, with x to the right and y up
from the image's centre. It is band-limited, and sampled one pixel apart, symmetrically about t = 0.
Both transforms return (samples, images * slices): one column a slice.
"""

from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ._kernels.folding import fold, unfold
from ._kernels.tables import PRODUCT, table, to_panels

# Measured crossover: above this many operator entries the NUFFT is faster.
_LARGEST_MATRIX = 4_200_000
_LOWEST = float(np.finfo(np.float32).min)


class Lines(NamedTuple):
    """What is computed along each direction."""

    n_samples: int
    ramp: float
    """Slices are filtered by |frequency| ** ramp."""
    zero_frequency: float
    """The frequency, in cycles a line, at which the filter is read for the constant term."""
    positive: bool
    """Whether only the image's positive part is projected."""
    tolerance: float

    def response(self) -> np.ndarray:
        cycles = np.arange(self.n_samples // 2 + 1.0)
        cycles[0] = self.zero_frequency
        return (cycles / self.n_samples) ** self.ramp


def _has_only_factors(number: int, primes_product: int) -> bool:
    return pow(primes_product, number.bit_length(), number) == 0


@lru_cache(maxsize=256)
def default_samples(side: int) -> int:
    """The shortest even line that covers the image and has a fast FFT: 40 for 39 pixels."""
    length = side + side % 2
    while not _has_only_factors(length, 2 * 3 * 5 * 7):
        length += 2
    return length


def stored_slices(n_angles: int) -> int:
    """On an even grid the second half turn only repeats the first, reversed."""
    return n_angles if n_angles % 2 else n_angles // 2


def with_opposites(slices: np.ndarray, n_angles: int) -> np.ndarray:
    """Complete the stored half turns of an even grid."""
    half = slices.reshape(len(slices), -1, n_angles // 2)
    return np.concatenate((half, half[::-1]), axis=2).reshape(len(slices), -1)


def pixel_coordinates(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.indices(shape, dtype=float)
    return columns - (shape[1] - 1) / 2, (shape[0] - 1) / 2 - rows


def disk(shape: tuple[int, int]) -> np.ndarray:
    return np.hypot(*pixel_coordinates(shape)) <= max(shape) / 2


class MatrixRadon:
    """The whole linear map as four quarter-size products, one for each mirror symmetry class."""

    def __init__(self, shape: tuple[int, int], n_angles: int, lines: Lines) -> None:
        self._n_angles, self._lines = n_angles, lines
        x, y = pixel_coordinates(shape)
        quadrant = disk(shape) & (x >= 0) & (y >= 0)
        index = np.arange(x.size, dtype=np.uint32).reshape(shape)
        views = (index, index[::-1], index[:, ::-1], index[::-1, ::-1])
        self._corners = np.stack([view[quadrant] for view in views], axis=1)

        x, y = x[quadrant], y[quadrant]
        # Folding counts a pixel on an axis twice.
        once = (np.where(x == 0, 0.5, 1) * np.where(y == 0, 0.5, 1))[:, None, None]
        angles = np.arange(stored_slices(n_angles) // 2 + 1) * (2 * np.pi / n_angles)
        half = lines.n_samples // 2
        frequencies = np.arange(half + 1) * (np.pi / half)
        gain = lines.response() / half
        gain[[0, -1]] /= 2
        along = np.outer(np.arange(half) + 0.5, frequencies)
        phase_x = x[:, None, None] * np.outer(frequencies, np.cos(angles))
        phase_y = y[:, None, None] * np.outer(frequencies, np.sin(angles))
        cos_x, sin_x = once * np.cos(phase_x), once * np.sin(phase_x)
        cos_y, sin_y = np.cos(phase_y), np.sin(phase_y)
        cosine, sine = gain * np.cos(along), gain * np.sin(along)
        classes = (
            cosine @ (cos_x * cos_y),
            sine @ (cos_x * sin_y),
            sine @ (sin_x * cos_y),
            -cosine @ (sin_x * sin_y),
        )
        self._panels = [to_panels(part.reshape(len(x), -1).astype(np.float32)) for part in classes]

    def __call__(self, images: np.ndarray) -> np.ndarray:
        folded = fold(images, self._corners, 0.0 if self._lines.positive else _LOWEST)
        even, odd_y, odd_x, odd_both = self._panels
        return unfold(
            table(folded[0], even, PRODUCT),
            table(folded[1], odd_y, PRODUCT),
            table(folded[2], odd_x, PRODUCT),
            table(folded[3], odd_both, PRODUCT),
            self._lines.n_samples,
            self._n_angles,
        )


def _upsampling(side: int, least: float) -> float:
    """A factor that keeps finufft's grid off multiples of 128, where its FFT thrashes the cache."""
    grid = 2 * int(np.ceil(least * side / 2))
    while grid % 128 == 0 or not _has_only_factors(grid, 2 * 3 * 5):
        grid += 2
    return float(np.clip((grid - 0.5) / side, least, 2.5))


class NufftRadon:
    """The Fourier slice theorem, on the non-negative half of each line."""

    def __init__(self, shape: tuple[int, int], angles: np.ndarray, lines: Lines) -> None:
        self._shape, self._lines = shape, lines
        self._disk = disk(shape).astype(np.float32)
        frequencies = np.arange(lines.n_samples // 2 + 1) * (2 * np.pi / lines.n_samples)
        down, right = -np.outer(frequencies, np.sin(angles)), np.outer(frequencies, np.cos(angles))
        self._points = down.astype(np.float32).ravel(), right.astype(np.float32).ravel()
        # finufft's origin is pixel L // 2, and the inverse FFT's is the line's first sample.
        offset_down, offset_right = (side // 2 - (side - 1) / 2 for side in shape)
        phase = down * offset_down + right * offset_right
        phase += frequencies[:, None] * (lines.n_samples - 1) / 2
        self._factor = (lines.response()[:, None] * np.exp(-1j * phase)).astype(np.complex64)
        # A plan serves one thread at a time.
        self._idle_plans: deque[Any] = deque(maxlen=16)

    def _plan(self) -> Any:
        try:
            return self._idle_plans.pop()
        except IndexError:
            import finufft

        # Single precision cannot do better than about 1e-7 of the side.
        tolerance = max(self._lines.tolerance, 2e-7 * max(self._shape))
        plan = finufft.Plan(
            2,
            self._shape,
            eps=tolerance,
            isign=-1,
            dtype="complex64",
            nthreads=1,  # Threads are ours to manage, and OpenMP's would hang a forked child.
            upsampfac=_upsampling(max(self._shape), 1.25 if tolerance >= 1e-4 else 2.0),
        )
        plan.setpts(*self._points)
        return plan

    def __call__(self, images: np.ndarray) -> np.ndarray:
        n_frequencies, n_slices = self._factor.shape
        masked = (np.maximum(images, 0) if self._lines.positive else images) * self._disk
        samples = np.empty((len(images), n_frequencies * n_slices), np.complex64)
        plan = self._plan()
        for image, out in zip(masked.astype(np.complex64), samples, strict=True):
            plan.execute(image, out=out)
        self._idle_plans.append(plan)
        spectra = samples.reshape(-1, n_frequencies, n_slices)
        spectra *= self._factor
        slices = np.fft.irfft(spectra.transpose(1, 0, 2), axis=0)
        return np.ascontiguousarray(slices).reshape(self._lines.n_samples, -1)


@lru_cache(maxsize=8)
def radon(
    shape: tuple[int, int], n_angles: int, lines: Lines, seed: int | None = None, substeps: int = 1
) -> MatrixRadon | NufftRadon:
    """The faster transform for a grid of angles, or for sorted random angles if seeded.

    With `substeps`, the slices are those at each fraction between grid steps. The choice ignores
    the number of images, so an image gives the same bits alone and in a stack.
    """
    step = 2 * np.pi / n_angles
    if seed is None:
        angles = np.arange(stored_slices(n_angles)) * step
    else:
        angles = np.sort(np.random.default_rng(seed).uniform(0, 2 * np.pi, n_angles))
    entries = np.pi / 16 * shape[0] * shape[1] * len(angles) * lines.n_samples
    if seed is None and substeps == 1 and entries <= _LARGEST_MATRIX:
        return MatrixRadon(shape, n_angles, lines)
    offsets = np.arange(1, substeps) * (step / substeps) if substeps > 1 else np.zeros(1)
    return NufftRadon(shape, np.add.outer(offsets, angles).ravel(), lines)
