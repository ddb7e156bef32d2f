"""What every figure shares."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..storage import Settings

# Labels come from the config, so dollar signs are not mathematics.
STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
BANDS = "Bands are 95% intervals"
_DASHES = ("-", "--", "-.", ":")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def show(axes: Any, image: np.ndarray, title: str = "", signed: bool = False) -> None:
    limit = abs(image).max()
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if signed else {"cmap": "gray"}
    axes.imshow(image, **colours)
    axes.set_title(title)
    axes.set_axis_off()


def draw_curves(axes: Any, metrics: Settings, curves: dict[str, tuple[Any, Any]]) -> None:
    """Dashes differ as well as colours, so that curves that coincide stay visible."""
    for number, (key, entry) in enumerate(metrics.items()):
        axes.plot(*curves[key], color=entry["colour"], linestyle=_DASHES[number % 4], linewidth=1.5)


def add_legend(figure: Figure, axes: Any, labels: list[str], title: str | None = None) -> None:
    # Explicit handles, since Matplotlib would hide a label that starts with an underscore.
    figure.legend(
        axes.lines[: len(labels)],
        labels,
        loc="outside upper center",
        ncols=min(len(labels), 3),
        handlelength=3,
        title=title,
    )


def labels_of(metrics: Settings) -> list[str]:
    return [entry["label"] for entry in metrics.values()]


def add_notes(figure: Figure, notes: list[str]) -> None:
    lines = [
        line for note in notes for line in textwrap.wrap(note, int(15 * figure.get_figwidth()))
    ]
    if lines:
        figure.supxlabel("\n".join(lines), fontsize=8, color="#8B0000")


def log_axis(axes: Any, which: str) -> None:
    """A logarithmic axis whose labels need no mathematics."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
