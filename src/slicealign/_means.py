"""Means of moved images, corrected for their CTF and filtered by the agreement of two halves."""

from typing import NamedTuple

import numpy as np

from ._ctf import CTF, as_recorded, moved_with
from ._results import Alignment, part_of
from ._stack import Images

_BLOCK_PIXELS = 2**22
_LEAST_DAMPING = 1e-3


class Halves(NamedTuple):
    """Sums over the even and over the odd images."""

    images: np.ndarray
    """(2, H, W), each image having been multiplied by its CTF before it moved."""
    gains: np.ndarray
    """Of the squared CTF, in the layout of `rfft2`."""

    def filtered(self, half: int | None = None) -> np.ndarray:
        """Wiener's estimate, from both halves or one; their correlation measures the signal."""
        chosen = [0, 1] if half is None else [half]
        shape = self.images.shape[1:]
        rings = np.rint(max(shape) * np.hypot(*_frequencies(shape))).astype(int)

        def by_ring(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(rings, values.ravel())
            return np.convolve(sums, (1, 2, 1))[1:-1][rings].reshape(values.shape)

        even, odd = np.fft.rfft2(self.images - self.images.mean(axis=(1, 2), keepdims=True))
        powers = by_ring(abs(even) ** 2) * by_ring(abs(odd) ** 2)
        agreement = by_ring((even * odd.conj()).real) / (np.sqrt(powers) + 1e-300)
        noise_share = (1 - agreement) / np.maximum(2 * agreement, 1e-3) * (powers > 0)
        total, gains = self.images[chosen].sum(axis=0), self.gains[chosen].sum(axis=0)
        damping = by_ring(self.gains.sum(axis=0)) / by_ring(np.ones_like(gains)) * noise_share
        damping += _LEAST_DAMPING * gains.max()
        return np.fft.irfft2(np.fft.rfft2(total) / (gains + damping), shape)


def _frequencies(shape: tuple[int, ...]) -> list[np.ndarray]:
    axes = np.meshgrid(np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]), indexing="ij")
    return [axis.astype(np.float32).ravel() for axis in axes]


def times_transfer(images: np.ndarray, ctf: CTF) -> np.ndarray:
    spectra, shape = np.fft.rfft2(images), images.shape[1:]
    values, transfer = as_recorded(spectra.reshape(len(images), -1), ctf, *_frequencies(shape))
    return np.fft.irfft2((values * transfer).reshape(spectra.shape), shape)


def mean_of_present(stack: Images, motions: Alignment, threads: int | None) -> np.ndarray:
    """At each pixel, of the moved images that show it; NaN if none does."""
    total, counts = np.zeros(stack.shape[1:]), np.zeros(stack.shape[1:], np.int32)
    length = _BLOCK_PIXELS // total.size + 1
    for start in range(0, len(stack), length):
        part = slice(start, start + length)
        moved = part_of(motions, part).apply(stack[part], fill=np.nan, threads=threads)
        total += np.nansum(moved, axis=0, dtype=float)
        counts += (moved == moved).sum(axis=0, dtype=np.int32)
    return total / np.where(counts, counts, np.nan)


def halves_of(stack: Images, motions: Alignment, ctf: CTF | None, threads: int | None) -> Halves:
    height, width = shape = stack.shape[1:]
    halves = Halves(np.zeros((2, *shape)), np.zeros((2, height, width // 2 + 1)))
    length, frequencies = 2 * (_BLOCK_PIXELS // (2 * height * width) + 1), _frequencies(shape)
    for start in range(0, len(stack), length):
        part = slice(start, start + length)
        images, own = np.asarray(stack[part]), part_of(motions, part)
        gains = np.ones((len(images), 1, 1))
        if ctf:
            images = times_transfer(images, ctf[part])
            moved = moved_with(ctf[part], np.asarray(own.angle), np.asarray(own.mirrored))
            flat = np.zeros((len(images), len(frequencies[0])), np.float32)
            gains = as_recorded(flat, moved, *frequencies)[1].reshape(len(images), height, -1) ** 2
        images = own.apply(images, threads=threads)
        for half in range(2):
            halves.images[half] += images[half::2].sum(axis=0, dtype=float)
            halves.gains[half] += gains[half::2].sum(axis=0)
    return halves
