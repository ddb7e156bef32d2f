"""A demonstration on generated images."""

import time
from argparse import Namespace

import numpy as np

from .. import Aligner
from .._motion import move
from ..io.atomic import staged
from .sheet import Sheet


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
    random = np.random.default_rng(0)
    reference, turns = _creature(random, 0), random.uniform(0, 360, 200)
    sheet = Sheet(arguments.output, reference[None], "rfsw2")
    images = np.array([move(_creature(random, 0.7), -t, random.uniform(-8, 8, 2)) for t in turns])
    images += random.normal(0, 0.15, images.shape)
    with staged([arguments.output]) as drafts:
        aligner = Aligner(reference)
        aligner.align(images[:8])  # The first call may compile.
        started = time.perf_counter()
        result = aligner.align(images)
        seconds = time.perf_counter() - started
        sheet.collect([f"true: {turn:.1f}°" for turn in turns], images, images, result, aligner)
        sheet.draw(drafts[arguments.output])
    error = np.median(abs((result.angle - turns + 180) % 360 - 180))
    print(f"Aligned {len(images)} deformed, shifted, noisy 64 x 64 images in {seconds:.2f} s.")
    print(f"Median error of the angle: {error:.1f} degrees. Wrote {arguments.output}.")
