"""How far a measured figure can be trusted."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

_NORMAL_95 = 1.959964
_SIGNIFICANT = 0.01
# Trials within one job agree better than two runs of the workflow do.
_LEAST_SCATTER = 1.4


def binomial_interval(percent: Any, count: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval."""
    share, prior = percent / 100, _NORMAL_95**2 / count
    reach = np.sqrt(prior * share * (1 - share) + prior**2 / 4)
    low, high = ((share + prior / 2 + sign * reach) / (1 + prior) for sign in (-1, 1))
    return 100 * np.clip(low, 0, share), 100 * np.clip(high, share, 1)


def interval(percents: np.ndarray, count: int) -> tuple[Any, Any]:
    """95%, of the mean along the first axis: Student's for several runs, binomial for one."""
    if (runs := len(percents)) == 1:
        return binomial_interval(percents[0], count)
    reach = special.stdtrit(runs - 1, 0.975) * percents.std(axis=0, ddof=1) / np.sqrt(runs)
    return tuple(np.clip(percents.mean(axis=0) + sign * reach, 0, 100) for sign in (-1, 1))


def margin(percent: Any, low: Any, high: Any) -> Any:
    return np.maximum(percent - low, high - percent)


def beyond_noise(percents: np.ndarray, counts: np.ndarray, other: np.ndarray, drawn: bool) -> bool:
    """Whether `other`, one figure a cell, is unlike one more of these runs (runs, cells).

    `drawn` is for a random metric, whose draw moves all cells together.
    """
    (runs, cells), mean = percents.shape, percents.mean(axis=0)
    if drawn:
        deviation = percents.mean(axis=1).std(ddof=1) * np.sqrt(1 + 1 / runs)
        limit = special.stdtrit(runs - 1, 1 - _SIGNIFICANT / 2) * deviation
        return bool(abs(np.mean(other - mean)) > limit)
    pooled = np.clip((runs * mean + other) / (runs + 1), 50 / counts, 100 - 50 / counts)
    binomial = pooled * (100 - pooled) / counts
    excess = np.mean((other - mean) ** 2 / binomial) / (1 + 1 / runs)
    if runs == 1:
        return bool(cells * excess > special.chdtri(cells, _SIGNIFICANT))
    # Every seed has the same digits, so runs vary less than binomially; by how much is measured.
    usual = np.mean(percents.var(axis=0, ddof=1) / binomial)
    return bool(excess > usual * special.fdtri(cells, cells * (runs - 1), 1 - _SIGNIFICANT))


def timing_scatter(timings: pd.DataFrame) -> np.ndarray:
    """By how much each time's logarithm may be off: two deviations, and no less than a floor."""
    relative = (timings.deviation.astype(float) / timings.seconds).fillna(0).to_numpy()
    return np.log(np.maximum(1 + 2 * relative, _LEAST_SCATTER))
