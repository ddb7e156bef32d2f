"""The sliced distances straight from the paper: double precision, direct sums, plain loops."""

import numpy as np


def slice_of(image, angle, length, ramp):
    rows, columns = np.indices(image.shape)
    x, y = columns - (image.shape[1] - 1) / 2, (image.shape[0] - 1) / 2 - rows
    inside = np.hypot(x, y) <= max(image.shape) / 2
    along = x[inside] * np.cos(angle) + y[inside] * np.sin(angle)
    frequencies = np.arange(-length // 2, length // 2) / length
    spectrum = np.exp(-2j * np.pi * np.outer(frequencies, along)) @ image[inside]
    positions = np.arange(length) - (length - 1) / 2
    waves = np.exp(2j * np.pi * np.outer(positions, frequencies))
    return (waves @ (spectrum * abs(frequencies) ** ramp)).real / length


def quantiles_of(density, n_levels):
    cumulative = np.concatenate(([0], np.cumsum(density))) / density.sum()
    edges = np.arange(len(density) + 1) - len(density) / 2
    return np.interp((np.arange(n_levels) + 0.5) / n_levels, cumulative, edges)


def embed(image, n_angles, length, ramp):
    rows = []
    for step in range(n_angles):
        line = slice_of(np.maximum(image, 0), 2 * np.pi * step / n_angles, length, ramp)
        parts = (line, -line) if ramp else (line,)
        rows.append(np.concatenate([quantiles_of(np.maximum(part, 0), length) for part in parts]))
    return np.array(rows)


def profile(reference, image, metric, n_angles, length):
    fixed, moving = (embed(x, n_angles, length, int(metric == "rfsw2")) for x in (reference, image))
    distances = []
    for step in range(n_angles):
        squares = (fixed - np.roll(moving, step, axis=0)) ** 2
        by_slice = squares.sum(axis=1) / length
        distances.append(
            {"maxswinf": squares.max(), "maxsw2": by_slice.max()}.get(metric, by_slice.mean())
        )
    return np.sqrt(distances)
