"""What the command's pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..io.source import FileError


def check_picture_name(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise FileError(path, "end the name in .png, .pdf, .svg or .jpg")


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Any]:
    """A figure of these inches, which is saved at the end."""
    from matplotlib.figure import Figure

    yield (figure := Figure(figsize=(width, height), layout="constrained"))
    figure.savefig(path, dpi=120)


def stretched(image: np.ndarray) -> np.ndarray:
    """From 0 to 1, whatever a few outliers do."""
    present = image[np.isfinite(image)]
    low, high = np.percentile(present, (0.2, 99.8)) if len(present) else (0, 1)
    low, high = (low, high) if high > low else (present.min(), present.max())
    return np.nan_to_num(np.clip((image - low) / (high - low or 1), 0, 1))


def show(panel: Any, title: str, image: np.ndarray, **settings: Any) -> None:
    panel.imshow(image, cmap="gray", **settings)
    panel.set_title(title, fontsize=9, parse_math=False)
    panel.set_axis_off()
