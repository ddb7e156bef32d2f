"""Contenders timed in turns, so that a busy machine slows them all alike."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slicealign.experiments.measure.accuracy import angle_errors

_SHORTEST_TURN = 0.1
# Lets the last contender's idle OpenMP threads stop spinning.
_PAUSE = 0.03


class Result(NamedTuple):
    seconds: np.ndarray
    """Of one call, in each round."""
    percent_right: float


def race(
    contenders: dict[str, Callable[[], np.ndarray]],
    truth: np.ndarray,
    rounds: int = 7,
    within: float = 15,
) -> dict[str, Result]:
    """Each contender goes from arrays in memory to angles, and is warm before it is timed."""
    right, repeats = {}, {}
    for name, run in contenders.items():
        right[name] = 100 * np.mean(abs(angle_errors(np.ravel(run()), truth)) <= within)
        started = time.perf_counter()
        run()
        repeats[name] = int(_SHORTEST_TURN / (time.perf_counter() - started)) + 1
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            time.sleep(_PAUSE)
            started = time.perf_counter()
            for _ in range(repeats[name]):
                run()
            seconds[name].append((time.perf_counter() - started) / repeats[name])
    return {name: Result(np.array(seconds[name]), right[name]) for name in contenders}
