"""One reference against images: `distance`, `rotation_profile` and `align`."""

from typing import Any

import numpy as np

from ._checks import angle_count, as_image, as_stack
from ._engine.aligner import Aligner, Pipeline
from ._engine.intake import Intake
from ._engine.options import Options
from ._parallel import for_chunks
from ._results import Alignment, RotationProfile, pose_fields
from .metrics import MetricLike, resolve


def distance(a: Any, b: Any, metric: MetricLike = "sw2") -> float:
    """The distance, not its square, between two images of one shape, as they lie.

    For the default metric, with P_t the projection of an image along direction t,

        SW2(a, b)^2 = mean over t of W2(P_t a, P_t b)^2,

    in pixels. Transport metrics compare positive parts scaled to unit mass. The sliced and
    Euclidean metrics see only the centred disk whose diameter is the longer side.

    >>> y, x = np.mgrid[-32:33, -32:33]
    >>> blob = np.exp(-(x**2 + y**2) / 32)
    >>> round(distance(blob, np.roll(blob, 10, axis=1)) * 2**0.5, 2)
    10.0
    """
    resolved = resolve(metric)
    first = as_image(a, "a")
    intake = Intake(first, resolved)
    second = as_image(b, "b", first.shape[1:])
    pair = np.concatenate((intake.checked(first, "a").pixels, intake.checked(second, "b").pixels))
    return float(np.sqrt(resolved.cost(intake.for_metric(pair)))) * intake.distance_unit


def rotation_profile(
    reference: Any,
    images: Any,
    metric: MetricLike = "rfsw2",
    *,
    n_angles: int | None = None,
    threads: int | None = None,
) -> RotationProfile:
    """The distance from `reference` (H, W) to each image, rotated by each of `n_angles` angles.

    `images` is (H, W) or (N, H, W). The angles are equispaced on [0, 360), counter-clockwise as
    displayed, about the image's centre; by default there are as many as the longer side has pixels.
    Nothing is centred or denoised.

    >>> image = np.pad(np.triu(np.ones((8, 8))), 4)
    >>> profile = rotation_profile(image, np.rot90(image, -1))
    >>> float(profile.angles[profile.distances.argmin()])
    90.0
    """
    resolved = resolve(metric)
    first = as_image(reference, "reference")
    stack, single = as_stack(images, "images", first.shape[1:])
    count = angle_count(n_angles, first.shape[1:])
    intake = Intake(first, resolved)
    upright = intake.for_metric(intake.checked(first, "reference").pixels)[0]
    search = resolved.search(upright, count, refine=False)
    distances = np.empty((len(stack), count))

    def work(part: slice) -> None:
        batch = intake.checked(stack[part], "images", None if single else part.start)
        costs = search.costs(resolved.prepare(intake.for_metric(batch.pixels), count))
        distances[part] = np.sqrt(costs) * intake.distance_unit

    for_chunks(work, len(stack), intake.chunk_length, threads)
    return RotationProfile(np.arange(count) * 360 / count, distances[0] if single else distances)


def align(
    reference: Any,
    images: Any,
    metric: MetricLike = "rfsw2",
    *,
    n_angles: int | None = None,
    translate: bool = True,
    refine: bool = True,
    denoise: bool = True,
    mirror: bool = False,
    angle_range: tuple[float, float] | None = None,
    mask: Any = None,
    threads: int | None = None,
) -> Alignment:
    """The rigid motion that takes each image onto the reference.

    The images should show one bright object on an even background. The paper's method is
    `translate=False, refine=False, denoise=False`.

    Parameters
    ----------
    reference : (H, W) array
    images : (H, W) or (N, H, W) array, which may be memory-mapped
    metric : a name, the result of `make_metric`, or a function of two images
    n_angles : angles on the grid; by default as many as the longer side has pixels
    translate : also find the shift, by matching the objects' centres
    refine : find angles between grid points
    denoise : measure each image's noise and act on it; clean images stay all but unchanged
    mirror : also try each image mirrored left to right
    angle_range : (low, high) in degrees, such as (-30, 30), that the angle must lie within
    mask : (H, W) weights from 0 to 1, applied to the reference and to each image before it moves
    threads : by default OMP_NUM_THREADS, or else every core

    Returns
    -------
    The motion: mirror if `mirrored`, rotate by `angle` degrees counter-clockwise about
    ((H - 1) / 2, (W - 1) / 2), then shift by `shift` = (rows, columns).

    >>> image = np.pad(np.triu(np.ones((8, 12))), ((12, 12), (10, 10)))
    >>> moved = np.roll(np.rot90(image, -1), 3, axis=0)
    >>> result = align(image, moved)
    >>> round(result.angle), bool(np.allclose(result.apply(moved), image, atol=0.02))
    (90, True)
    """
    first = as_image(reference, "reference")
    stack, single = as_stack(images, "images", first.shape[1:])
    options = Options(n_angles, translate, refine, denoise, mirror, angle_range, mask)
    aligner = Aligner(Pipeline(first, resolve(metric), options), first)
    poses, _ = aligner.align(stack, threads, strict=True, numbered=not single)
    return Alignment(*pose_fields(poses, single))
