"""How the denoising constants fare on training images, each varied about its chosen value.

python -m benchmarks.tune_defaults FOLDER, where FOLDER holds Fashion-MNIST's training files, as
Debian's dataset-fashion-mnist installs them. The MNIST test digits are never read.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from tabulate import tabulate

import slicealign as sa
from slicealign._engine import denoise, likelihood
from slicealign.experiments.data.cells import Cell, make_cell
from slicealign.experiments.data.digits import read_idx, training_digits
from slicealign.experiments.measure.accuracy import angle_errors

SNRS = (10, 1, 0.1)
CONSTANTS = (
    (denoise, "CLEAR_PEAK"),
    (denoise, "THRESHOLD"),
    (denoise, "WIDEST"),
    (likelihood, "METRIC_WEIGHT"),
    (likelihood, "MISFIT_DISCOUNT"),
    (likelihood, "BLUR"),
)


def percent_right(cells: list[dict[str, np.ndarray]]) -> float:
    errors = [angle_errors(sa.align(c["reference"], c["images"]).angle, c["angles"]) for c in cells]
    return float(100 * np.mean(abs(np.concatenate(errors)) <= 15))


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
    rows = [["as chosen", *map(percent_right, sets.values())]]
    for module, name in CONSTANTS:
        for factor in (0.5, 2):
            with patch.object(module, name, factor * getattr(module, name)):
                rows.append([f"{name} × {factor:g}", *map(percent_right, sets.values())])
    print(tabulate(rows, ["% within 15°", *sets], tablefmt="github", floatfmt=".1f"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
