"""Growth with the images' size and number."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .race import race
from .ratios import enlarged, ours

SIDES = (32, 64, 128, 256, 512, 1024)
COUNTS = (1_000, 4_000, 16_000, 64_000)


def by_side(cell: dict[str, np.ndarray]) -> np.ndarray:
    """Seconds an image, on one thread; the reference counts as an image."""
    seconds = []
    for side in SIDES:
        reference, images, truth = enlarged(cell, side, max(2**22 // side**2, 16))
        result = race({"ours": ours(reference, images, threads=1)}, truth, 5)["ours"]
        seconds.append(np.median(result.seconds) / (len(images) + 1))
    return np.array(seconds)


def by_count(cell: dict[str, np.ndarray]) -> np.ndarray:
    seconds = []
    for count in COUNTS:
        chosen = np.arange(count) % len(cell["images"])
        run = ours(cell["reference"], cell["images"][chosen])
        seconds.append(np.median(race({"ours": run}, cell["angles"][chosen], 5)["ours"].seconds))
    return np.array(seconds)


def slope(sizes: np.ndarray, seconds: np.ndarray) -> float:
    return float(np.polyfit(np.log(sizes), np.log(seconds), 1)[0])


def draw(path: Path, side_seconds: np.ndarray, count_seconds: np.ndarray, note: str) -> None:
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    sides, counts = np.array(SIDES), np.array(COUNTS)
    for axes, sizes, seconds, law, name in (
        (left, sides, side_seconds, sides**2 * np.log(sides), "L² log L"),
        (right, counts, count_seconds, counts, "N"),
    ):
        axes.loglog(sizes, seconds, "o-", color="#D55E00", label="RFSW2")
        axes.loglog(sizes, law * np.median(seconds / law), "k:", label=f"in step with {name}")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    left.set(xlabel="side L (pixels)", ylabel="seconds an image, one thread")
    right.set(xlabel="images N of 39 × 39", ylabel="seconds, two threads")
    figure.supxlabel(note, fontsize=8)
    figure.savefig(path, dpi=120, metadata={"Software": None})
