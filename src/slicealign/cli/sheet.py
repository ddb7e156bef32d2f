"""A before-and-after picture of an alignment."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..io.source import FileError

MOST_IMAGES = 6


class Example(NamedTuple):
    title: str
    before: np.ndarray
    after: np.ndarray
    angle: float
    distances: np.ndarray


def check_sheet_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise FileError(path, "end the name in .png, .pdf, .svg or .jpg")


def draw_sheet(path: Path, reference: np.ndarray, examples: list[Example], metric: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 * len(examples) + 2.2, 6), layout="constrained")
    axes = figure.subplots(3, len(examples) + 1)
    for panel in (*axes[:2].ravel(), axes[2, 0]):
        panel.set_axis_off()
    for row in (0, 1):
        axes[row, 0].imshow(reference, cmap="gray")
        axes[row, 0].set_title("reference", fontsize=9)
    for example, (before, after, curve) in zip(examples, axes.T[1:], strict=True):
        before.imshow(example.before, cmap="gray")
        before.set_title(example.title[-26:], fontsize=9, parse_math=False)
        after.imshow(example.after, cmap="gray")
        after.set_title(f"aligned: {example.angle:.1f}°", fontsize=9)
        angles = np.linspace(0, 360, len(example.distances) + 1)
        curve.plot(angles, np.append(example.distances, example.distances[0]), color="#0072B2")
        curve.axvline(example.angle, color="#D55E00", linestyle="--")
        curve.set(xlabel="angle (degrees)", xticks=[0, 180, 360])
    axes[2, 1].set_ylabel(f"distance ({metric})", parse_math=False)
    figure.savefig(path, dpi=120)
