"""k-means on a table of distances, whose centres need never be formed."""

import numpy as np

_STARTS, _MOST_ROUNDS = 10, 50


def _from_centres(squares: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """(items, clusters): the squared distance to each cluster's mean."""
    found = np.full((len(labels), count), np.inf)
    for label in np.unique(labels):
        means = squares[labels == label].mean(axis=0)
        found[:, label] = means - means[labels == label].mean() / 2
    return found


def _spread_seeds(squares: np.ndarray, count: int, random: np.random.Generator) -> list[int]:
    seeds = [int(random.integers(len(squares)))]
    while len(seeds) < count:
        odds = squares[seeds].min(axis=0) + 1e-200
        odds[seeds] = 0
        seeds.append(int(random.choice(len(odds), p=odds / odds.sum())))
    return seeds


def k_means(distances: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Each item's label, from the best of several starts. No cluster is empty."""
    squares, tried = distances**2, []
    for _ in range(_STARTS):
        labels = squares[seeds := _spread_seeds(squares, count, random)].argmin(axis=0)
        labels[seeds] = np.arange(count)
        for _ in range(_MOST_ROUNDS):
            nearest = (found := _from_centres(squares, labels, count)).argmin(axis=1)
            if (nearest == labels).all() or len(np.unique(nearest)) < count:
                break
            labels = nearest
        tried.append((found[np.arange(len(labels)), labels].sum(), labels))
    return min(tried, key=lambda own: own[0])[1]
