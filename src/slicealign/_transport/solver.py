"""Squared W2 between two images: coarse to fine, on sparse arcs, with a proof of optimality."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from .duals import ABSENT, c_transform, cheapest_arcs, lower_bound
from .simplex import Basis, optimise, through_root

MAX_SUPPORT = 512 * 512
_COARSEST = 64
_FIRST_ARCS, _ADDED_ARCS = 6, 4
_WHOLE = 2**58


class Measure:
    """An image of unit mass, with what every solve needs of it."""

    def __init__(self, mass: np.ndarray) -> None:
        self.mass = mass
        self.pixels = np.flatnonzero(mass)
        if len(self.pixels) > MAX_SUPPORT:
            raise ValueError(
                f"w2 takes at most {MAX_SUPPORT} positive pixels an image, not {len(self.pixels)}; "
                "bin the images, set the metric's cutoff, or use a sliced metric"
            )
        self.weights = mass.flat[self.pixels]

    @cached_property
    def units(self) -> np.ndarray:
        """Masses as whole numbers with a fixed sum, so that the simplex never rounds."""
        units = np.ceil(self.weights * _WHOLE).astype(np.int64)
        units[units.argmax()] += _WHOLE - units.sum()
        return units

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.cumsum(self.mass > 0, dtype=np.int32) - np.int32(1)

    @cached_property
    def coarser(self) -> "Measure":
        halved = np.add.reduceat(self.mass, np.arange(0, self.mass.shape[0], 2), axis=0)
        return Measure(np.add.reduceat(halved, np.arange(0, self.mass.shape[1], 2), axis=1))

    @cached_property
    def moments(self) -> tuple[np.ndarray, float, float, np.ndarray]:
        """The mean, and the covariance's trace, determinant and entries."""
        points = np.array(np.divmod(self.pixels, self.mass.shape[1]), dtype=float)
        mean = points @ self.weights
        points -= mean[:, None]
        (yy, xy), (_, xx) = covariance = (points * self.weights) @ points.T
        return mean, yy + xx, max(yy * xx - xy * xy, 0.0), covariance.ravel()

    def spread(self, values: np.ndarray) -> np.ndarray:
        potential = np.full(self.mass.shape, ABSENT)
        potential.flat[self.pixels] = values
        return potential


def gaussian_bound(source: Measure, target: Measure) -> float:
    """Gelbrich's bound: the cost between Gaussians with the same means and covariances."""
    mean, trace, determinant, covariance = source.moments
    other_mean, other_trace, other_determinant, other_covariance = target.moments
    overlap = covariance @ other_covariance + 2 * (determinant * other_determinant) ** 0.5
    offset = mean - other_mean
    return offset @ offset + trace + other_trace - 2 * max(overlap, 0.0) ** 0.5


@lru_cache(maxsize=32)
def _doubling(length: int) -> np.ndarray:
    """Quadratic interpolation from pairs of pixels to `length` single ones."""
    coarse = (length + 1) // 2
    matrix = np.zeros((length, coarse))
    for pixel in range(length):
        first = max(min(pixel // 2 - 1, coarse - 3), 0)
        knots = range(first, min(first + 3, coarse))
        for knot in knots:
            others = [((pixel - 0.5) / 2 - k) / (knot - k) for k in knots if k != knot]
            matrix[pixel, knot] = np.prod(others)
    return matrix


def _doubled(potential: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return 4 * _doubling(shape[0]) @ potential @ _doubling(shape[1]).T


def _offer(
    source: Measure,
    target: Measure,
    potentials: tuple[np.ndarray, np.ndarray],
    pixels: tuple[np.ndarray, np.ndarray],
    count: int,
) -> list[np.ndarray]:
    """The cheapest arcs out of some sources and into some targets, as nodes and costs."""
    starts, ends, costs = cheapest_arcs(potentials[1], pixels[0], count)
    more_ends, more_starts, more_costs = cheapest_arcs(potentials[0], pixels[1], count)
    return [
        source.nodes[np.concatenate((starts, more_starts))],
        target.nodes[np.concatenate((ends, more_ends))] + np.int32(len(source.pixels)),
        np.concatenate((costs, more_costs)),
    ]


def _potentials(basis: Basis, source: Measure, target: Measure) -> tuple[np.ndarray, np.ndarray]:
    price = basis.price - basis.price[0]
    return source.spread(-price[: len(source.pixels)]), target.spread(
        price[len(source.pixels) : -1]
    )


def _solve(source: Measure, target: Measure, guess: np.ndarray) -> tuple[float, np.ndarray]:
    """The least cost and the source's potential, starting from a guess at the target's."""
    height, width = source.mass.shape
    basis = through_root(source.units, target.units, height**2 + width**2)
    guess = np.where(target.mass > 0, guess, ABSENT)
    potentials = c_transform(guess, source.mass), guess
    arcs = _offer(source, target, potentials, (source.pixels, target.pixels), _FIRST_ARCS)
    while True:
        optimise(basis, len(source.pixels), *arcs)
        potentials = on_source, on_target = _potentials(basis, source, target)
        # Potentials are whole numbers, so this check of all pairs of pixels is exact.
        unproven = np.flatnonzero(c_transform(on_target, source.mass) < on_source)
        if not len(unproven):
            return _plan_cost(basis, source, target), on_source
        pixels = unproven, np.flatnonzero(c_transform(on_source, target.mass) < on_target)
        added = _offer(source, target, potentials, pixels, _ADDED_ARCS)
        arcs = [np.concatenate(pair) for pair in zip(arcs, added, strict=True)]


def _plan_cost(basis: Basis, source: Measure, target: Measure) -> float:
    rows, columns = np.divmod(np.concatenate((source.pixels, target.pixels)), source.mass.shape[1])
    nodes = np.flatnonzero(basis.flow)
    parents = basis.parent[nodes]
    if (parents == len(rows)).any():
        raise RuntimeError("the w2 solver left mass undelivered, so it has no distance to report")
    lengths = (rows[nodes] - rows[parents]) ** 2 + (columns[nodes] - columns[parents]) ** 2
    return float(lengths @ (basis.flow[nodes] / _WHOLE))


def rising_costs(source: Measure, target: Measure, bounds: bool) -> Iterator[tuple[float, int]]:
    """Ever dearer lower bounds, if asked for, then the cost; each with how many follow it."""
    levels = [(source, target)]
    while max(len(measure.pixels) for measure in levels[-1]) > _COARSEST:
        levels.append((levels[-1][0].coarser, levels[-1][1].coarser))
    guess = np.zeros(levels[-1][0].mass.shape)
    while len(levels) > 1:
        coarse_source, coarse_target = levels.pop()
        _, on_source = _solve(coarse_source, coarse_target, guess)
        everywhere = c_transform(on_source, np.ones(on_source.shape))
        finest = guess = _doubled(everywhere, levels[-1][0].mass.shape)
        if bounds:
            for finer, _ in levels[-2::-1]:
                finest = _doubled(finest, finer.mass.shape)
            finest = np.where(target.mass > 0, finest, ABSENT)
            yield lower_bound(source.mass, target.mass, finest), len(levels)
    yield _solve(source, target, guess)[0], 0


def exact_cost(source: Measure, target: Measure) -> float:
    return next(rising_costs(source, target, bounds=False))[0]
