"""Numbers from Shi, Singer and Verbeke (arXiv:2503.13756), only ever shown as the paper's."""

from functools import cache
from pathlib import Path

import pandas as pd

ACCURACY_FILE = Path(__file__).with_name("paper_accuracy.csv")

_SIZES = (32, 64, 96, 128)
_DISTANCE_SECONDS = {
    "sw2": (0.0012, 0.0025, 0.0059, 0.0092),
    "rfsw2": (0.0016, 0.0035, 0.0075, 0.0117),
    "convolutional": (0.6718, 1.2565, 1.312, 1.81),
    "sinkhorn": (0.0378, 0.6007, 2.8619, 9.0176),
    "w2": (0.1167, 4.3374, 6.5344, 17.554),
}
_ROTATION_SECONDS = {
    "sw2": (0.0013, 0.0027, 0.0063, 0.0097),
    "rfsw2": (0.0018, 0.0037, 0.0081, 0.0131),
    "convolutional": (22.0296, 82.8461, 127.3182, 259.1755),
    "sinkhorn": (0.451, 19.8372, 143.2256, 602.3988),
    "w2": (2.5099, 113.381, 576.6284, 1985.2168),
}
MNIST_SECONDS = {
    "euclidean": 0.355,
    "sw2": 0.586,
    "rfsw2": 0.831,
    "mcsw2": 0.568,
    "maxsw2": 2.181,
    "wemd": 19.278,
    "sinkhorn": 1575.567,
    "w2": 1038.765,
}


def seconds(task: str, metric: str | None) -> dict[int, float]:
    """By image size, for the task "distance" or "rotation"."""
    table = _DISTANCE_SECONDS if task == "distance" else _ROTATION_SECONDS
    return dict(zip(_SIZES, table.get(metric or "", ()), strict=False))


@cache
def _accuracies() -> dict[tuple[str, int, int], float]:
    return pd.read_csv(ACCURACY_FILE).set_index(["metric", "digit", "shift"]).iloc[:, 0].to_dict()


def accuracy(metric: str | None, digit: int, shift: int) -> float:
    """Percent within 15 degrees, or NaN. One published row serves both members of each pair."""
    row = {"maxswinf": "maxsw2", "convolutional": "sinkhorn"}.get(metric or "", metric or "")
    return _accuracies().get((row, digit, shift), float("nan"))
