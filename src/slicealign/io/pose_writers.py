"""Poses as CSV or as a RELION table."""

import csv
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import numpy as np

from .._results import Alignment, Match
from .frames import Shape
from .inputs import MRC_SUFFIXES, Part, kind_of
from .source import FileError

COLUMNS = (
    "file", "index", "angle", "shift_y", "shift_x", "mirrored", "distance", "confidence", "status",
    "fit",
)  # fmt: skip

Append = Callable[[Part, Alignment], None]


def check_pose_name(path: Path, parts: list[Part], mirror: bool) -> None:
    if path.suffix.lower() not in (".csv", ".star"):
        raise FileError(path, "end the name in .csv or .star")
    if path.suffix.lower() == ".star":
        from .star import origin_units

        if mirror:
            raise FileError(path, "RELION's psi cannot express --mirror; write a CSV instead")
        kinds = [kind_of(part.source.path) for part in parts]
        if kinds != [".star"] and not set(kinds) <= set(MRC_SUFFIXES):
            raise FileError(
                path, "needs one STAR file, or MRC stacks, as input; write a CSV instead"
            )
        origin_units(parts[0].source)


def as_text(path: Path) -> str:
    """The same path, spelt so that no spreadsheet takes it for a formula."""
    name = str(path)
    return f"./{name}" if name.startswith((*"=+-@\t\r\n '\"", "＝")) else name


@contextmanager
def _csv(path: Path | None, with_reference: bool) -> Iterator[Append]:
    opened = (
        path.open("w", encoding="utf-8", errors="surrogateescape", newline="") if path else None
    )
    with opened or nullcontext(sys.stdout) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS + ("reference",) * with_reference)

        def append(part: Part, poses: Alignment) -> None:
            name, first = as_text(part.source.path), part.source.first_index + part.start
            flips = np.asarray(poses.mirrored, int)
            columns = poses.angle, *poses.shift.T, flips, poses.distance, poses.confidence
            more = (poses.fit, poses.reference) if isinstance(poses, Match) else (poses.fit,)
            listed = (np.asarray(own).tolist() for own in (*columns, poses.status, *more))
            for index, row in enumerate(zip(*listed, strict=True), first):
                if (status := row[6]) != "ok":
                    row = (*[""] * 6, status, *[""] * len(more))
                writer.writerow([name, index, *row])

        yield append


@contextmanager
def _star(path: Path, reference_shape: Shape) -> Iterator[Append]:
    import pandas as pd
    import starfile

    from .star import posed_rows, relion_poses, table_for

    held: list[tuple[Part, list[Alignment]]] = []

    def append(part: Part, poses: Alignment) -> None:
        if not held or held[-1][0].source is not part.source:
            held.append((part, []))
        held[-1][1].append(poses)

    yield append
    frames = []
    for (source, start, _), pieces in held:
        names = (name for name in vars(pieces[0]) if name != "mean")
        own = {name: np.concatenate([vars(piece)[name] for piece in pieces]) for name in names}
        psi, origins = relion_poses(own["angle"], own["shift"], source.shape, reference_shape)
        frame = posed_rows(source, slice(start, start + len(psi)), psi, origins)
        frame["slicealignConfidence"] = np.nan_to_num(own["confidence"])
        frame["slicealignStatus"], frame["slicealignFit"] = own["status"], np.nan_to_num(own["fit"])
        if "reference" in own:
            frame["rlnClassNumber"] = own["reference"] + 1
        frames.append(frame)
    table = table_for(held[0][0].source)
    blocks = table.blocks | {table.name: pd.concat(frames, join="inner")}
    path.write_text(starfile.to_string(blocks), encoding="utf-8")


def pose_writer(
    path: Path | None, reference_shape: Shape, with_reference: bool
) -> AbstractContextManager[Append]:
    """With no path, CSV goes to standard output."""
    is_star = path and path.suffix == ".star"
    return _star(path, reference_shape) if path and is_star else _csv(path, with_reference)
