"""One function for each subcommand, which joins its arguments, files and library calls."""

import os
from argparse import Namespace
from functools import lru_cache, partial
from pathlib import Path

from .. import Aligner
from .. import average as average_of
from .. import distance as distance_of
from .._results import part_of
from ..io.frames import Shape, common_frame, padded
from ..io.inputs import blocks, load, select, shared_pixel_size
from ..io.reading import stack_of
from ..io.stack_writers import check_stack_name, stack_writer
from ..metrics import BUILT_IN, parameters_of
from ..metrics._loading import load_metric
from .inputs import (
    bright,
    chosen_ctf,
    naming,
    note_channels,
    one_image,
    opened,
    references_of,
    search_options,
    titles,
    warn_if_dark,
)
from .recording import block_length, check_names, drafts_of, recording
from .sheet import Sheet


def align(arguments: Namespace) -> None:
    metric, invert = load_metric(arguments.metric, dict(arguments.param)), arguments.invert
    chosen, sources = references_of(arguments), opened(arguments.images, arguments)
    note_channels([*sources, chosen[0].source], arguments)
    parts = select(sources, arguments.range)
    check_names(arguments.output, parts, arguments)
    references = load(chosen, shape := common_frame(*(part.source.shape for part in chosen)))
    sheet = arguments.plot and Sheet(arguments.plot, references, arguments.metric)
    warn_if_dark([chosen[0], parts[0]], arguments)
    shared_pixel_size([*chosen, *parts])
    options, ctf = search_options(arguments, [*chosen, *parts]), chosen_ctf(sources, arguments)

    @lru_cache(maxsize=1)
    def aligner_in(frame: Shape) -> Aligner:
        seen = padded(bright(references, invert), frame)
        with naming(reference=chosen[0], references=chosen[0]):
            return Aligner(seen if arguments.best_reference else seen[0], metric, **options)

    aligner_in(shape)  # A bad reference or option stops us before any output.
    outputs = [arguments.output, arguments.aligned, arguments.plot]
    inputs = [*(part.source for part in chosen), *sources]
    with drafts_of(outputs, inputs, arguments) as (poses, aligned, plot):
        with recording(parts, shape, poses, aligned, arguments) as record:
            for own, block in blocks(parts, block_length(metric, arguments)):
                images = load(block, frame := common_frame(shape, block[0].source.shape))
                aligner, seen = aligner_in(frame), bright(images, invert)
                found = aligner.align(seen, ctf and ctf[own], strict=False)
                record(block, frame, found, images)
                if sheet:
                    sheet.collect(titles(block), images, seen, found, aligner)
        if sheet:
            sheet.draw(plot)


def average(arguments: Namespace) -> None:
    metric = load_metric(arguments.metric, dict(arguments.param))
    sources = opened(arguments.images, arguments)
    note_channels(sources, arguments)
    parts = select(sources, arguments.range)
    check_names(arguments.poses, parts, arguments)
    check_stack_name(arguments.output, 1)
    warn_if_dark(parts[:1], arguments)
    options = search_options(arguments, parts)
    options["ctf"] = chosen_ctf(sources, arguments)
    stack = stack_of(parts, partial(bright, invert=arguments.invert))

    frame = stack.shape[1:]
    outputs = [arguments.output, arguments.poses, arguments.aligned]
    with drafts_of(outputs, sources, arguments) as (mean, poses, aligned):
        with naming(images=parts[0]):
            result = average_of(stack, metric, rounds=arguments.rounds, strict=False, **options)
        with recording(parts, frame, poses or Path(os.devnull), aligned, arguments) as record:
            for own, block in blocks(parts, block_length(metric, arguments)):
                record(block, frame, part_of(result, own))
        with stack_writer(mean, (1, *frame), stack.pixel_size) as add:
            add(result.mean[None])


def distance(arguments: Namespace) -> None:
    metric = load_metric(arguments.metric, dict(arguments.param))
    a, b = (one_image(opened([path], arguments)) for path in (arguments.a, arguments.b))
    note_channels([a.source, b.source], arguments)
    warn_if_dark([a, b], arguments)
    pair = stack_of([a, b], partial(bright, invert=arguments.invert))
    with naming(a=a, b=b):
        print(distance_of(pair[0], pair[1], metric))


def metrics(_arguments: Namespace) -> None:
    for name, kind in BUILT_IN.items():
        parameters = ", ".join(f"{key}={value}" for key, value in parameters_of(name).items())
        speed = "fast" if kind.embeds else "slow"
        print(f"{name:14}{speed}  {kind.__doc__}\n{'':20}--param {parameters}")
