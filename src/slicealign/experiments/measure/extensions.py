"""Past the paper: rigid alignment by our defaults, and by baselines given the same help."""

from typing import Any

import numpy as np
from scipy import fft

from ..._average import average
from ..._engine.aligner import Aligner, Pipeline
from ..._engine.options import Options
from ..._kernels.spectra import interpolated_peaks
from ..._motion import edge_level, move, rotation
from ..._results import pose_fields
from ...metrics import resolve
from ..data.cells import keys_in
from .accuracy import PAPER_METHOD, angle_errors

_PIPELINES = {
    "paper": ("rfsw2", PAPER_METHOD),
    "defaults": ("rfsw2", {}),
    "transport": ("rfsw2", {"matched_filter": False}),
    "centred": ("euclidean", {"matched_filter": False}),
}


def exhaustive_euclidean(
    reference: np.ndarray, images: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best correlation over L angles and every shift, interpolated between both."""
    side = len(reference)
    frame = (fft.next_fast_len(side * 5 // 4, real=True),) * 2
    levelled = reference - edge_level(reference)
    turned = np.array([move(levelled, -step * 360 / side, fill=0.0) for step in range(side)])
    turned /= np.linalg.norm(turned, axis=(1, 2), keepdims=True)
    templates = fft.rfft2(turned.astype(np.float32), frame).conj()
    angles, offsets = np.empty(len(images)), np.empty((len(images), 2))
    for index, image in enumerate(images.astype(np.float32)):
        peaks = interpolated_peaks(fft.irfft2(templates * fft.rfft2(image, frame), frame))
        best = peaks[:, 0].argmax()
        before, top, after = peaks[[best - 1, best, (best + 1) % side], 0]
        angles[index] = (
            (best + (after - before) / (2 * (2 * top - before - after) or 1)) * 360 / side
        )
        offsets[index] = (peaks[best, 1:] + frame[0] / 2) % frame[0] - frame[0] / 2
    return angles, -np.einsum("nij,nj->ni", rotation(angles), offsets)


def _commonest(errors: np.ndarray) -> float:
    """The centre of the 30-degree arc that holds the most errors."""
    centres = np.arange(360.0)
    return centres[(abs(angle_errors(errors, centres[:, None])) <= 15).sum(axis=1).argmax()]


def align_sets(sets: Any, method: str, threads: int) -> dict[str, np.ndarray]:
    """Each set's angle errors, confidences and, where the truth is known, shift errors."""
    results = {}
    for key in keys_in(sets):
        reference, images, truth = (sets[f"{key}/{n}"] for n in ("reference", "images", "angles"))
        confidence = np.full(len(images), np.nan)
        if method == "exhaustive":
            angles, shifts = exhaustive_euclidean(reference, images)
        elif method == "average":
            # A stack's own frame is arbitrary, so one common angle is taken out.
            angles, shifts = (
                average(images, threads=threads).angle,
                np.full((len(images), 2), np.nan),
            )
            angles -= _commonest(angles - truth)
        else:
            metric, options = _PIPELINES[method]
            pipeline = Pipeline(reference[None], resolve(metric), Options(**options))
            poses, _ = Aligner(pipeline, reference[None]).align(images, threads, strict=True)
            angles, shifts, _, _, confidence = pose_fields(poses)
        results[f"{key}/errors"], results[f"{key}/confidence"] = (
            angle_errors(angles, truth),
            confidence,
        )
        if f"{key}/shifts" in sets:
            results[f"{key}/shift_errors"] = np.hypot(*(shifts - sets[f"{key}/shifts"]).T)
    return results
