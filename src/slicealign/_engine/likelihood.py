"""In noise, weigh the metric's profile against a matched filter over angles and shifts.

The filter's log-likelihood is exact for a copy of the reference in white noise. It is discounted by
the energy that the best fit leaves unexplained, so the metric prevails where the image is unlike
the reference, and the filter where noise is the only difference.
"""

import numpy as np

from .._kernels import minima
from .._kernels.spectra import interpolated_peaks
from .._motion import rotation
from .._radon.geometry import default_samples, pixel_coordinates
from .options import Options
from .records import Described, Poses

# Chosen on MNIST and Fashion-MNIST training images; see benchmarks/tune_defaults.py.
METRIC_WEIGHT = 4.0
MISFIT_DISCOUNT = 0.1
BLUR = 0.8
"""Of both images, in samples of the filter's grid."""

_ANGLES = 60
_SAMPLES_ACROSS_OBJECT = 40
_LARGEST_GRID = 128
_EVEN_ODDS = 6.0
"""The lead, in units of log-likelihood, that gives a confidence of one half."""


def _peaks_between(peaks: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each image's peak at a fractional step, unless it jumps between the two steps around it."""
    images, nearest = np.arange(len(peaks)), np.rint(steps).astype(int)
    other = nearest + np.sign(steps - nearest).astype(int)
    near = peaks[images, nearest % _ANGLES]
    change = peaks[images, other % _ANGLES] - near
    steady = abs(change[:, 1:]).max(axis=1) < 2
    return near + (steady * abs(steps - nearest))[:, None] * change


class MatchedFilter:
    USUAL_BYTES = 4 * _ANGLES * _SAMPLES_ACROSS_OBJECT**2

    def __init__(
        self, reference: np.ndarray, place: np.ndarray | None, radius: float, options: Options
    ) -> None:
        """`place` is the reference's centre, or None if images are not to be shifted."""
        self._options, self._shape, self._shifts = options, reference.shape, place is not None
        period = self._period = default_samples(max(reference.shape))
        wanted = int(_SAMPLES_ACROSS_OBJECT * max(period / (2 * radius), 1))
        size = self._size = min(period, default_samples(wanted), _LARGEST_GRID)
        self._rows = np.fft.fftfreq(size, 1 / size).astype(int)
        cycles = np.stack(np.meshgrid(self._rows, np.arange(size // 2 + 1), indexing="ij"))
        blur = np.exp(-2 * (np.pi * BLUR / size) ** 2 * (cycles**2).sum(axis=0))
        blur[size // 2] = blur[:, -1] = 0
        # Each column but the first also stands for its conjugate.
        self._multiplicity = np.where(cycles[1] > 0, 2, 1) / size**2
        self._blur = blur.astype(np.float32)
        self._pixels_in_band = reference.size * (blur**2 * self._multiplicity).sum()

        frequencies = cycles.reshape(2, -1) * (2 * np.pi / period)
        centre = np.zeros(2) if place is None else place[:2]
        templates = self._rotated_spectra(reference, centre, radius, frequencies)
        if not self._shifts:
            templates *= np.exp(-1j * ((np.array(self._shape) - 1) / 2 @ frequencies))
        templates = templates.reshape(-1, *blur.shape) * blur
        templates /= np.sqrt(self._energy(templates))[:, None, None]
        self._templates = templates.conj().astype(np.complex64)
        # A unit template turns white noise of deviation 1 into correlations of this deviation.
        self._noise_gain = np.sqrt(self._energy(templates[:1] * blur)[0] * reference.size) / size
        self._allowed = [
            options.allowed(_ANGLES, bool(k), slack=180 / _ANGLES)
            for k in range(1 + options.mirror)
        ]

    def _rotated_spectra(
        self, reference: np.ndarray, centre: np.ndarray, radius: float, frequencies: np.ndarray
    ) -> np.ndarray:
        """The spectrum about `centre` of the reference as each candidate pose would show it."""
        import finufft

        x, y = pixel_coordinates(self._shape)
        windowed = reference * (np.hypot(-y - centre[0], x - centre[1]) <= radius)
        turns = rotation(np.arange(_ANGLES) * 360 / _ANGLES)
        if self._options.mirror:
            turns = np.concatenate((turns, np.diag([1, -1]) @ turns))
        down, right = (np.ascontiguousarray(axis) for axis in (turns @ frequencies).swapaxes(0, 1))
        spectra = finufft.nufft2d2(
            down.ravel(), right.ravel(), windowed.astype(complex), eps=1e-5, nthreads=1
        ).reshape(down.shape)
        offset = centre + [(side - 1) / 2 - side // 2 for side in self._shape]
        in_band = np.maximum(abs(down), abs(right)) <= np.pi
        return spectra * np.exp(1j * (down * offset[0] + right * offset[1])) * in_band

    def _energy(self, spectra: np.ndarray) -> np.ndarray:
        return (abs(spectra) ** 2 * self._multiplicity).sum(axis=(1, 2))

    def _correlate(self, image: np.ndarray) -> tuple[np.ndarray, float]:
        """Each template's best (correlation, row, column), and the image's energy in the band."""
        from scipy.fft import irfft2, rfft2

        spectrum = rfft2(image, (self._period, self._period))
        spectrum = spectrum[self._rows, : self._size // 2 + 1] * self._blur
        products = self._templates * spectrum
        if self._shifts:
            peaks = interpolated_peaks(irfft2(products, overwrite_x=True))
        else:
            peaks = np.zeros((len(products), 3))
            peaks[:, 0] = (products.real * self._multiplicity).sum(axis=(1, 2))
        return peaks, self._energy(spectrum[None])[0]

    def decide(self, batch: Described, costs: np.ndarray) -> tuple[Poses, np.ndarray]:
        """Unshifted poses and the objects' places, from costs (images, variants, angles)."""
        assert batch.deviations is not None
        n_images, n_variants, n_angles = costs.shape
        fits = [self._correlate(image) for image in batch.pixels]
        peaks = np.array([fit[0] for fit in fits]).reshape(n_images, n_variants, _ANGLES, 3)
        energies = np.array([fit[1] for fit in fits])
        explained = np.maximum(peaks[..., 0], 0) ** 2
        most = explained.max(axis=(1, 2))

        variance = batch.deviations**2
        misfit = np.maximum(energies - most - 1.05 * variance * self._pixels_in_band, 0)
        spread = variance * (self._period / self._size) ** 2 + MISFIT_DISCOUNT * misfit
        scores = (most[:, None, None] - explained) / (2 * spread + 1e-9 * energies)[:, None, None]
        before, fraction = np.divmod(np.arange(_ANGLES) * n_angles, _ANGLES)
        logs = np.log(costs + 1e-3 * costs.mean(axis=(1, 2), keepdims=True) + 1e-30)
        rise = logs[..., (before + 1) % n_angles] - logs[..., before]
        scores += METRIC_WEIGHT * (logs[..., before] + rise * fraction / _ANGLES)
        # Scores start from 1 since, to the kernels, a cost of 0 is a perfect match.
        scores -= scores.min(axis=(1, 2), keepdims=True) - 1
        poses = self._poses(scores, n_angles)

        variants = poses.mirrored.astype(int)
        turns = poses.angle * (1 - 2 * variants) / 360
        images = np.arange(n_images)
        nearest = np.rint(turns * n_angles).astype(int) % n_angles
        poses.distance = np.sqrt(costs[images, variants, nearest])
        peak = _peaks_between(peaks[images, variants], turns * _ANGLES)
        by_chance = np.sqrt(2 * np.log(_ANGLES * (self._size**2 if self._shifts else 1)))
        significance = peak[:, 0] / (self._noise_gain * batch.deviations + 1e-30)
        poses.confidence *= np.clip(significance / by_chance - 1, 0, 1)
        return poses, peak[:, 1:] * (self._period / self._size) - (np.array(self._shape) - 1) / 2

    def _poses(self, scores: np.ndarray, n_angles: int) -> Poses:
        choices = []
        for variant, allowed in enumerate(self._allowed):
            own = np.ascontiguousarray(scores[:, variant])
            choice = minima.choose(own, allowed, 0.0)
            choice["scale"] = _EVEN_ODDS
            steps = minima.neighbourhoods(choice, 1)
            minima.refine(choice, steps, np.take_along_axis(own, steps % _ANGLES, 1), allowed, 1)
            choice["step"] *= n_angles / _ANGLES
            if not self._options.refine:
                grid = np.flatnonzero(self._options.allowed(n_angles, bool(variant)))
                gaps = (choice["step"][:, None] - grid + n_angles / 2) % n_angles - n_angles / 2
                choice["step"] = grid[abs(gaps).argmin(axis=1)]
            choices.append(choice)
        return Poses(*minima.to_poses(choices[0], choices[-1], len(choices) > 1, n_angles))
