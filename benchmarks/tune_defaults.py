"""How the constants fare on training images, each varied about its chosen value.

python -m benchmarks.tune_defaults FOLDER, where FOLDER holds Fashion-MNIST's training files, as
Debian's dataset-fashion-mnist installs them. No image that we report on is read.
"""

import sys
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
from tabulate import tabulate

import slicealign as sa
from slicealign._engine import by_likelihood, check, denoise, likelihood, templates, weigh
from slicealign.experiments.data.cells import Cell, make_cell
from slicealign.experiments.data.digits import read_idx, training_digits
from slicealign.experiments.data.faint import ctf_of, faint_set, spread_views
from slicealign.experiments.data.volume import generated_volume
from slicealign.experiments.measure.accuracy import angle_errors

SNRS = (10, 1, 0.1)
CONSTANTS = {
    denoise: ("CLEAR_PEAK", "THRESHOLD", "WIDEST"),
    weigh: ("SMOOTHING", "FAINTEST"),
    templates: ("REACH", "HIGHEST_PRICE"),
    likelihood: ("PROMISE", "MOST_LOST", "OTHER_POLARITY"),
    check: ("MISFIT_DISCOUNT", "CYCLES", "CHANCE"),
    by_likelihood: ("METRIC_WEIGHT", "CLEAR_FIT"),
}
PARTICLES = {"count": 300, "max_shift": 4, "defocus": (0.8, 2.5), "pixel_size": 4}


def percent_right(cells: list[dict[str, np.ndarray]]) -> float:
    right = []
    for cell in cells:
        references = cell["references"] if "labels" in cell else cell["reference"][None]
        found = sa.best_reference(references, cell["images"], ctf=ctf_of(cell))
        near = abs(angle_errors(found.angle, cell["angles"])) <= 15
        right.append(near & (found.reference == cell.get("labels", 0)))
    return float(100 * np.mean(np.concatenate(right)))


def main(folder: Path) -> None:
    fashion = [
        read_idx(folder / f"train-{name}-ubyte.gz") for name in ("images-idx3", "labels-idx1")
    ]
    sets = {}
    for name, (images, labels), classes in (
        ("digits", training_digits(), (2, 3, 4, 5, 6, 7, 9)),
        ("fashion", fashion, (0, 5, 8, 9)),
    ):
        for snr in SNRS:
            source = {"images": images, "labels": labels}
            sets[f"{name}, SNR {snr:g}"] = [
                make_cell(source, Cell(k, 3, snr), 0, 39, 300) for k in classes
            ]
    views, random = spread_views(generated_volume(), 8), np.random.default_rng(0)
    for snr in (0.03, 0.01):
        sets[f"particles, SNR {snr:g}"] = [faint_set(views, True, snr, PARTICLES, random)]
    rows = [["as chosen", *map(percent_right, sets.values())]]
    for module, names in CONSTANTS.items():
        for name, factor in product(names, (0.5, 2)):
            with patch.object(module, name, factor * getattr(module, name)):
                rows.append([f"{name} × {factor:g}", *map(percent_right, sets.values())])
    print(tabulate(rows, ["% within 15°", *sets], tablefmt="github", floatfmt=".1f"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
