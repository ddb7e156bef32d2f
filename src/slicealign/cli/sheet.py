"""A before-and-after picture of an alignment."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import Aligner, Alignment
from .._results import as_scalars, part_of
from ..io.frames import window
from ..io.source import FileError

_MOST_IMAGES = 6


class _Example(NamedTuple):
    pictures: list[tuple[str, np.ndarray]]
    """The image, the moved image and its reference, with their titles."""
    angle: float
    distances: np.ndarray


class Sheet:
    def __init__(self, path: Path, references: np.ndarray, metric: str) -> None:
        if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
            raise FileError(path, "end the name in .png, .pdf, .svg or .jpg")
        self._path, self._references, self._metric = path, references, metric
        self._examples: list[_Example] = []

    def collect(
        self, titles: list[str], raw: np.ndarray, seen: np.ndarray, found: Alignment, by: Aligner
    ) -> None:
        """Keep the first images that were aligned. `seen` is `raw` as the aligner got it."""
        for k in np.flatnonzero(found.status == "ok")[: _MOST_IMAGES - len(self._examples)]:
            motion = part_of(found, slice(k, k + 1))
            own = as_scalars({name: np.asarray(column) for name, column in vars(motion).items()})
            reference = self._references[index := own.get("reference", 0)]
            after = motion.apply(raw[k])[window(reference.shape, raw.shape[1:])]
            pictures = [
                (titles[k][-26:], raw[k]),
                (f"{own['angle']:.1f}°, confidence {own['confidence']:.2f}", after),
                (f"reference {own.get('reference', '')}", reference),
            ]
            curve = by.profile(seen[k], reference=index, mirrored=own["mirrored"]).distances
            self._examples.append(_Example(pictures, own["angle"], curve))

    def draw(self, draft: Path) -> None:
        from matplotlib.figure import Figure

        if not (examples := self._examples):
            raise FileError(self._path, "no image in --range was aligned, so none can be drawn")
        figure = Figure(figsize=(2 * len(examples) + 0.5, 7.6), layout="constrained")
        axes = figure.subplots(4, len(examples), squeeze=False)
        for (*panels, curve), (pictures, angle, distances) in zip(axes.T, examples, strict=True):
            for panel, (title, picture) in zip(panels, pictures, strict=True):
                panel.imshow(picture, cmap="gray")
                panel.set_title(title, fontsize=9, parse_math=False)
                panel.set_axis_off()
            angles = np.linspace(0, 360, len(distances) + 1)
            curve.plot(angles, np.append(distances, distances[0]), color="#0072B2")
            curve.axvline(angle, color="#D55E00", linestyle="--")
            curve.set(xlabel="angle (degrees)", xticks=[0, 180, 360])
        axes[3, 0].set_ylabel(f"distance ({self._metric})", parse_math=False)
        figure.savefig(draft, dpi=120)
