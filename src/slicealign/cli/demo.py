"""A demonstration on generated images."""

import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._engine.options import Options
from .._motion import move
from .._results import Alignment, pose_fields
from ..io.atomic import staged
from ..metrics import resolve
from .frames import Reference
from .sheet import MOST_IMAGES, Example, check_sheet_name, draw_sheet


def _creature(random: np.random.Generator, wobble: float) -> np.ndarray:
    rows, columns = np.mgrid[-31.5:32, -31.5:32]
    curl = np.linspace(0, 1, 14)
    centres = (16 - 11 * curl) * np.array([np.sin(5 * curl), np.cos(5 * curl)])
    centres += wobble * random.normal(size=centres.shape)
    beads = [
        np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))
        for row, column, width in zip(*centres, 3.5 - 2 * curl, strict=True)
    ]
    return np.sum(beads, axis=0)


def demo(arguments: Namespace) -> None:
    check_sheet_name(arguments.output)
    random = np.random.default_rng(0)
    reference, turns = _creature(random, 0), random.uniform(0, 360, 200)
    images = np.array([move(_creature(random, 0.7), -t, random.uniform(-8, 8, 2)) for t in turns])
    images += random.normal(0, 0.15, images.shape)
    with staged([arguments.output]) as drafts:
        aligner = Reference(Path("demo"), reference, resolve("rfsw2"), Options()).aligner((64, 64))
        aligner.align(images[:8], None, strict=True)  # The first call may compile.
        started = time.perf_counter()
        result = Alignment(*pose_fields(aligner.align(images, None, strict=True)[0]))
        seconds = time.perf_counter() - started
        examples = [
            Example(
                f"true: {turns[k]:.1f}°",
                images[k],
                after,
                result.angle[k],
                aligner.profile(images[k], False),
            )
            for k, after in enumerate(result.apply(images)[:MOST_IMAGES])
        ]
        draw_sheet(drafts[arguments.output], reference, examples, "rfsw2")
    error = np.median(abs((result.angle - turns + 180) % 360 - 180))
    print(f"Aligned {len(images)} deformed, shifted, noisy 64 x 64 images in {seconds:.2f} s.")
    print(f"Median error of the angle: {error:.1f} degrees. Wrote {arguments.output}.")
