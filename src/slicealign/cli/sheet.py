"""A before-and-after picture of an alignment."""

from pathlib import Path

import numpy as np

from .. import Aligner, Alignment
from .._results import part_of
from ..io.frames import window
from ..io.source import FileError

_MOST_IMAGES = 6


class Sheet:
    def __init__(self, path: Path, reference: np.ndarray, metric: str) -> None:
        if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
            raise FileError(path, "end the name in .png, .pdf, .svg or .jpg")
        self._path, self._reference, self._metric = path, reference, metric
        self._examples: list[tuple[str, np.ndarray, np.ndarray, float, np.ndarray]] = []

    def collect(
        self, titles: list[str], raw: np.ndarray, seen: np.ndarray, found: Alignment, by: Aligner
    ) -> None:
        """Keep the first images that were aligned. `seen` is `raw` as the aligner got it."""
        for k in np.flatnonzero(found.status == "ok")[: _MOST_IMAGES - len(self._examples)]:
            own = part_of(found, slice(k, k + 1))
            after = own.apply(raw[k])[window(self._reference.shape, raw.shape[1:])]
            curve = by.profile(seen[k], mirrored=bool(own.mirrored)).distances
            self._examples.append((titles[k], raw[k], after, np.ravel(own.angle)[0], curve))

    def draw(self, draft: Path) -> None:
        from matplotlib.figure import Figure

        if not (examples := self._examples):
            raise FileError(self._path, "no image in --range was aligned, so none can be drawn")
        figure = Figure(figsize=(2 * len(examples) + 2.2, 6), layout="constrained")
        axes = figure.subplots(3, len(examples) + 1)
        for panel in (*axes[:2].ravel(), axes[2, 0]):
            panel.set_axis_off()
        for row in (0, 1):
            axes[row, 0].imshow(self._reference, cmap="gray")
            axes[row, 0].set_title("reference", fontsize=9)
        for column, (title, image, moved, angle, distances) in enumerate(examples, 1):
            before, after, curve = axes[:, column]
            before.imshow(image, cmap="gray")
            before.set_title(title[-26:], fontsize=9, parse_math=False)
            after.imshow(moved, cmap="gray")
            after.set_title(f"aligned: {angle:.1f}°", fontsize=9)
            angles = np.linspace(0, 360, len(distances) + 1)
            curve.plot(angles, np.append(distances, distances[0]), color="#0072B2")
            curve.axvline(angle, color="#D55E00", linestyle="--")
            curve.set(xlabel="angle (degrees)", xticks=[0, 180, 360])
        axes[2, 1].set_ylabel(f"distance ({self._metric})", parse_math=False)
        figure.savefig(draft, dpi=120)
