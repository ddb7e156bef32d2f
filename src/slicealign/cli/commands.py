"""One function for each subcommand."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _align, _average
from .._engine.aligner import intake_for
from .._engine.intake import Intake
from .._engine.options import Options
from .._kernels import minima
from .._parallel import thread_count
from ..io.atomic import staged
from ..io.inputs import Part, blocks, open_sources, select
from ..io.pose_writers import check_pose_name
from ..io.source import FileError, scratch_file
from ..io.stack_writers import check_stack_name, stack_writer
from ..metrics import BUILT_IN, Metric, parameters_of
from ..metrics._loading import load_metric
from .frames import Reference, common_frame, inverted, padded, refuse_problem, warn_if_dark
from .recording import Recorder, moved, shared_pixel_size
from .sheet import MOST_IMAGES, Example, check_sheet_name, draw_sheet


def _one_image(path: Path, light_ground: bool, index: int | None = None, flag: str = "") -> Part:
    sources = open_sources([path], light_ground)
    total = sum(source.count for source in sources)
    if index is None and total > 1:
        remedy = f"choose one with {flag}" if flag else "save the one you mean by itself"
        raise FileError(path, f"holds {total} images where one is needed; {remedy}")
    if not 0 <= (index := index or 0) < total:
        raise FileError(path, f"holds images 0 to {total - 1}, so {flag} cannot be {index}")
    return select(sources, slice(index, index + 1))[0]


def _first(part: Part) -> np.ndarray:
    return np.array(part.source.read(part.start, part.start + 1)[0])


def _bright(images: np.ndarray, arguments: Namespace) -> np.ndarray:
    return inverted(images) if arguments.invert else images


def _check_polarity(parts: list[Part], arguments: Namespace) -> None:
    for part in [] if arguments.invert else parts:
        warn_if_dark(part.source.path, _first(part))


def _search_options(arguments: Namespace, parts: list[Part]) -> dict[str, Any]:
    names = ("n_angles", "translate", "refine", "denoise", "mirror")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.mask:
        mask = _first(_one_image(arguments.mask, False)).astype(float)
        if any(part.source.shape != mask.shape for part in parts):
            raise FileError(arguments.mask, f"is {mask.shape}; the images must all have that size")
        if not (mask.min() >= 0 and 0 < mask.max() < np.inf):
            raise FileError(
                arguments.mask, "must be 0 where pixels are ignored, and above 0 elsewhere"
            )
        options["mask"] = mask / max(mask.max(), 1)
    return options


def _staged(outputs: list[Path | None], parts: list[Part], arguments: Namespace) -> Any:
    inputs = {path for part in parts for path in (part.source.path, *part.source.linked)}
    inputs |= {arguments.mask} if arguments.mask else set()
    return staged([path for path in outputs if path], inputs)


def _check_names(poses: Path | None, parts: list[Part], arguments: Namespace) -> None:
    if poses:
        check_pose_name(poses, parts, arguments.mirror)
    if arguments.aligned:
        check_stack_name(arguments.aligned, sum(part.size for part in parts))


def _block_length(metric: Metric, arguments: Namespace) -> int:
    """Long enough to keep every thread busy, short enough for the progress bar to move."""
    return thread_count(arguments.threads) * (1024 if metric.embeds else 16)


def align(arguments: Namespace) -> None:
    metric = load_metric(arguments.metric, dict(arguments.param))
    chosen = _one_image(
        arguments.reference, arguments.invert, arguments.reference_index, "--reference-index"
    )
    sources = open_sources(arguments.images, arguments.invert)
    parts = select(sources, arguments.range)
    _check_names(arguments.output, parts, arguments)
    if arguments.plot:
        check_sheet_name(arguments.plot)
    _check_polarity([chosen, parts[0]], arguments)
    shared_pixel_size([chosen, *parts])
    options = Options(
        angle_range=arguments.angle_range, **_search_options(arguments, [chosen, *parts])
    )
    original, shape = _first(chosen), chosen.source.shape
    reference = Reference(
        chosen.source.path, _bright(original[None], arguments)[0], metric, options
    )

    recorder, examples = Recorder(shape, arguments.threads), list[Example]()
    outputs = [arguments.output, arguments.aligned, arguments.plot]
    with _staged(outputs, [chosen, *select(sources, slice(None))], arguments) as drafts:
        with recorder.writing(
            parts, drafts.get(arguments.output), drafts.get(arguments.aligned), True
        ):
            for block, raw in blocks(parts, _block_length(metric, arguments)):
                images = padded(raw, frame := common_frame(shape, raw.shape[1:]))
                aligner, bright = reference.aligner(frame), _bright(images, arguments)
                poses, problems = aligner.align(bright, arguments.threads, strict=False)
                recorder.add(block, images, poses, problems)
                if arguments.plot and len(examples) < MOST_IMAGES:
                    titles = [
                        f"{s.path.name} [{s.first_index + i}]"
                        for s, a, b in block
                        for i in range(a, b)
                    ]
                    for k in np.flatnonzero(problems == 0)[: MOST_IMAGES - len(examples)]:
                        after = moved(images[[k]], poses[[k]], shape, 1)[0]
                        curve = aligner.profile(bright[k], bool(poses[k, minima.MIRRORED]))
                        examples.append(
                            Example(titles[k], raw[k], after, poses[k, minima.ANGLE], curve)
                        )
        if arguments.plot:
            if not examples:
                raise FileError(
                    arguments.plot, "no image in --range was aligned, so none can be drawn"
                )
            draw_sheet(drafts[arguments.plot], original, examples, arguments.metric)


def average(arguments: Namespace) -> None:
    metric = load_metric(arguments.metric, dict(arguments.param))
    sources = open_sources(arguments.images, arguments.invert)
    parts = select(sources, arguments.range)
    _check_names(arguments.poses, parts, arguments)
    check_stack_name(arguments.output, 1)
    _check_polarity(parts[:1], arguments)
    options = _search_options(arguments, parts)
    frame = common_frame(*(part.source.shape for part in parts))
    length, threads = _block_length(metric, arguments), arguments.threads

    outputs = [arguments.output, arguments.poses, arguments.aligned]
    with _staged(outputs, select(sources, slice(None)), arguments) as drafts:
        # The usable images are gathered on disk, where every round can map them.
        codes, intake = [], None
        with scratch_file() as gathered:
            for _, raw in blocks(parts, length):
                bright = _bright(padded(raw, frame), arguments)
                intake = intake or intake_for(bright, metric, Options(**options))
                codes.append(intake(bright).problems)
                gathered.write(bright[codes[-1] == 0].astype(float).tobytes())
        problems = np.concatenate(codes)
        if problems.all():
            refuse_problem(parts[0].source.path, problems)
        stack = np.memmap(gathered.name, float, "r").reshape(-1, *frame)
        result = _average.average(
            stack, metric, rounds=arguments.rounds, threads=threads, **options
        )
        poses = np.full((len(problems), minima.POSE_FIELDS), np.nan)
        fields = (result.angle, result.shift, result.mirrored, result.distance, result.confidence)
        poses[problems == 0] = np.column_stack(fields)

        recorder, start = Recorder(frame, threads), 0
        with recorder.writing(
            parts, drafts.get(arguments.poses), drafts.get(arguments.aligned), False
        ):
            for block, raw in blocks(parts, length):
                own = slice(start, start := start + len(raw))
                recorder.add(block, padded(raw, frame), poses[own], problems[own])
        with stack_writer(drafts[arguments.output], (1, *frame), shared_pixel_size(parts)) as add:
            add(result.mean[None])


def distance(arguments: Namespace) -> None:
    metric = load_metric(arguments.metric, dict(arguments.param))
    parts = [_one_image(path, arguments.invert) for path in (arguments.a, arguments.b)]
    _check_polarity(parts, arguments)
    shared_pixel_size(parts)
    frame = common_frame(*(part.source.shape for part in parts))
    pair = [_bright(padded(_first(part)[None], frame), arguments) for part in parts]
    for part, image in zip(parts, pair, strict=True):
        refuse_problem(part.source.path, Intake(pair[0], metric)(image).problems)
    print(_align.distance(pair[0][0], pair[1][0], metric))


def metrics(_arguments: Namespace) -> None:
    for name, kind in BUILT_IN.items():
        parameters = ", ".join(f"{key}={value}" for key, value in parameters_of(name).items())
        speed = "fast" if kind.embeds else "slow"
        print(f"{name:14}{speed}  {kind.__doc__}\n{'':20}--param {parameters}")
