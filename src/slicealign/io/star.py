"""RELION particle tables, with or without the optics block that version 3.1 added."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .._motion import rotation
from .frames import Shape
from .mrc import open_mrc
from .source import FileError, Source, scratch_file
from .text import read_text


@dataclass
class Table:
    """Every block of a file, with each value still the text it was written as."""

    path: Path
    blocks: dict[str, Any]
    name: str
    pixel_sizes: np.ndarray
    """For each particle, 0 if unknown."""

    @property
    def particles(self) -> Any:
        return self.blocks[self.name]

    def column(self, label: str) -> np.ndarray | None:
        """Each particle's value, from its optics group or else its own row."""
        optics, particles = self.blocks.get("optics"), self.particles
        if optics is None or label not in optics:
            return particles[label].to_numpy(object) if label in particles else None
        if "rlnOpticsGroup" not in particles and len(optics) == 1:
            return np.full(len(particles), optics[label].iloc[0], object)
        if "rlnOpticsGroup" not in particles or "rlnOpticsGroup" not in optics:
            raise FileError(self.path, "needs rlnOpticsGroup in both of its blocks; add it")
        values = dict(zip(optics["rlnOpticsGroup"].astype(int), optics[label], strict=True))
        wanted = particles["rlnOpticsGroup"].astype(int)
        if missing := set(wanted) - set(values):
            raise FileError(self.path, f"optics group {min(missing)} is missing from data_optics")
        return wanted.map(values).to_numpy(object)


def _read_blocks(path: Path) -> dict[str, Any]:
    import pandas as pd
    import starfile

    lines = [line.strip() for line in read_text(path).split("\n")]
    text = "\n".join(line for line in lines if line and not line.startswith("#")) + "\n"
    with scratch_file() as tidy:
        tidy.write(text.encode())
    labels = re.findall(r"^_(\S+)", text, re.MULTILINE)
    blocks = starfile.read(tidy.name, always_dict=True, parse_as_string=labels)
    tables = {
        name: pd.DataFrame([block])
        if isinstance(block, dict) and (name == "optics" or "rlnImageName" in block)
        else block
        for name, block in blocks.items()
    }
    for name, table in tables.items():
        if isinstance(table, pd.DataFrame) and (short := table.iloc[:, -1] == "").any():
            raise FileError(
                path, f"row {short.argmax() + 1} of data_{name} is cut short; restore it"
            )
    return tables


def _pixel_sizes(table: Table) -> np.ndarray:
    if (sizes := table.column("rlnImagePixelSize")) is not None:
        return sizes.astype(float)
    microns, magnification = map(table.column, ("rlnDetectorPixelSize", "rlnMagnification"))
    if microns is None or magnification is None:
        return np.zeros(len(table.particles))
    with np.errstate(all="ignore"):
        return np.nan_to_num(1e4 * microns.astype(float) / magnification.astype(float), posinf=0)


def _find_stack(star: Path, name: str) -> Path:
    """Names are relative to the project's folder: the table's, one above it, or the working one."""
    folders = [star.parent, *star.absolute().parents[1:4], Path()]
    for candidate in [*(folder / name for folder in folders), star.parent / Path(name).name]:
        if candidate.is_file():
            return candidate
    raise FileError(star, f"its stack {name} was not found; run from the RELION project's folder")


def open_star(path: Path) -> Source:
    blocks = _read_blocks(path)
    names = [
        name for name, block in blocks.items() if block is not None and "rlnImageName" in block
    ]
    if len(names) != 1:
        raise FileError(path, f"needs one block with an rlnImageName column, and has {len(names)}")
    particles = blocks[names[0]]
    if not len(particles):
        raise FileError(path, "lists no particles")
    stacks: dict[str, Source] = {}
    entries = []
    for row, entry in enumerate(particles["rlnImageName"], 1):
        match = re.fullmatch(r"(?:(\d+)@)?(.*?)(?::mrcs?)?", entry)
        assert match
        if (name := match[2]) not in stacks:
            stacks[name] = open_mrc(_find_stack(path, name))
        held = stacks[name].count
        if not (1 <= int(match[1]) <= held if match[1] else held == 1):
            raise FileError(
                path, f"row {row} names {entry}, but that stack holds images 1 to {held}"
            )
        entries.append((name, int(match[1] or 1) - 1))
    if len(shapes := {stack.shape for stack in stacks.values()}) > 1:
        raise FileError(path, f"mixes the box sizes {sorted(shapes)}; split it by optics group")

    def load(start: int, stop: int) -> np.ndarray:
        parts = []
        for name, run in groupby(entries[start:stop], key=lambda entry: entry[0]):
            parts.append(stacks[name].read(0, stacks[name].count)[[index for _, index in run]])
        return np.concatenate(parts)

    stated = _pixel_sizes(table := Table(path, blocks, names[0], np.zeros(0)))
    sizes = np.where(stated > 0, stated, [stacks[name].pixel_size or 0 for name, _ in entries])
    linked = tuple(stack.path for stack in stacks.values())
    table.pixel_sizes = sizes
    pixel_size = float(sizes[0]) if sizes[0] and np.allclose(sizes, sizes[0]) else None
    return Source(path, len(entries), shapes.pop(), load, pixel_size, linked=linked, star=table)


def relion_poses(
    angles: np.ndarray, shifts: np.ndarray, shape: Shape, reference_shape: Shape
) -> tuple[np.ndarray, np.ndarray]:
    """Psi in degrees and the origin (y, x) in pixels.

    RELION shifts a particle by its origin, then turns it by -psi about pixel L // 2.
    """
    own, other = ([side // 2 - (side - 1) / 2 for side in s] for s in (shape, reference_shape))
    origins = np.einsum("nij,nj->ni", rotation(-angles), shifts - other) + own
    return (180 - angles) % 360 - 180, origins


def table_for(source: Source) -> Table:
    """A source's own table, or a new one that points into its MRC stack."""
    import pandas as pd

    if source.star:
        return source.star
    names = [f"{index + 1:06d}@{source.path}" for index in range(source.count)]
    particles = pd.DataFrame({"rlnImageName": names})
    if source.pixel_size:
        particles["rlnDetectorPixelSize"] = f"{source.pixel_size:.6f}"
        particles["rlnMagnification"] = "10000"
    sizes = np.full(source.count, source.pixel_size or 0)
    return Table(source.path, {"particles": particles}, "particles", sizes)


def origin_units(source: Source) -> dict[str, np.ndarray]:
    """The suffixes of the origin columns to write, each with the size of a pixel in its unit."""
    table = table_for(source)
    units = {}
    if "optics" in table.blocks or "rlnOriginXAngst" in table.particles:
        if not table.pixel_sizes.all():
            raise FileError(source.path, "needs rlnImagePixelSize for origins in ångström; add it")
        units["Angst"] = table.pixel_sizes
    if not units or "rlnOriginX" in table.particles:
        units[""] = np.ones(source.count)
    return units


def posed_rows(source: Source, rows: slice, psi: np.ndarray, origins: np.ndarray) -> Any:
    """The particles in `rows` with their poses replaced. A NaN pose is written as 0."""
    particles = table_for(source).particles.iloc[rows].copy()
    particles["rlnAnglePsi"] = np.nan_to_num(psi)
    for suffix, sizes in origin_units(source).items():
        particles[f"rlnOriginX{suffix}"] = np.nan_to_num(origins[:, 1]) * sizes[rows]
        particles[f"rlnOriginY{suffix}"] = np.nan_to_num(origins[:, 0]) * sizes[rows]
    return particles
