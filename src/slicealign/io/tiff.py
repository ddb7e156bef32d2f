"""TIFF files: every plane of every series is an image."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from .pictures import flatten, grey_of, luminance, oriented
from .source import FileError, Source, mapper, require_bytes


@contextmanager
def _damage_refused(path: Path) -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and returns those before the break."""
    log, logger = BufferingHandler(10**6), logging.getLogger("tifffile")
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR or "failed to reshape" in record.getMessage():
            raise FileError(path, f"is truncated or damaged ({record.getMessage()}); copy it again")


def _grey(planes: np.ndarray, page: Any, light_ground: bool) -> np.ndarray:
    """(images, H, W) from pages in tifffile's layout (pages, samples, depth, H, W, samples)."""
    pixels = np.moveaxis(planes, 1, -1).reshape(-1, *planes.shape[3:5], page.samplesperpixel)
    white = 1.0 if pixels.dtype.kind == "f" else 2.0**page.bitspersample - 1
    opacity = pixels[..., -1] / white if page.extrasamples and any(page.extrasamples) else None
    if page.photometric == PHOTOMETRIC.PALETTE:
        grey = luminance(page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T)[
            pixels[..., 0].astype(int)
        ]
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        grey = (white - luminance(pixels)) * (1 - pixels[..., 3] / white)
    elif page.photometric == PHOTOMETRIC.MINISWHITE:
        grey = white - pixels[..., 0]
    else:
        grey = luminance(pixels) if page.samplesperpixel >= 3 else pixels[..., 0]
    if opacity is None:
        return grey
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        grey = grey / np.maximum(opacity, 1e-12)
    return np.array(
        [flatten(*pair, white, light_ground) for pair in zip(grey, opacity, strict=True)]
    )


def _open_series(path: Path, number: int, series: Any, light_ground: bool) -> Source:
    page = series.keyframe
    separate, depth, height, width, _ = page.shaped
    count = series.size // math.prod(page.shaped)
    page.tags.valueof("ColorMap")  # Read now, while the file is open.
    orientation = int(page.tags.valueof("Orientation", 1))
    own_codec = (
        page.compression in tifffile.TIFF.DECOMPRESSORS
        and page.photometric != PHOTOMETRIC.YCBCR
        and page.bitspersample in (1, 8, 16, 32, 64)
    )
    extra = page.samplesperpixel > 1 and page.photometric == PHOTOMETRIC.MINISBLACK
    if depth > 1 or (extra and not any(page.extrasamples)):
        raise FileError(path, "has several planes a page; save it with one grey image a page")
    if separate > 1:
        warnings.warn(f"{path}: its {separate} planes are read as colour, as tagged", stacklevel=2)
    if series.dataoffset is not None:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        mapped = mapper(path, path, dtype, (count, *page.shaped), series.dataoffset)
    else:
        mapped, indices = None, [frame.index for frame in series.pages]
        ends = (
            sum(span)
            for f in series.pages
            for span in zip(f.dataoffsets, f.databytecounts, strict=True)
        )
        require_bytes(path, max(ends), path.stat().st_size)

    def load(start: int, stop: int) -> np.ndarray:
        if mapped:
            return oriented(_grey(mapped()[start:stop], page, light_ground), orientation)
        if own_codec:
            with tifffile.TiffFile(path) as file:
                planes = [file.pages[index].asarray() for index in indices[start:stop]]
            stack = np.reshape(planes, (-1, *page.shaped))
            return oriented(_grey(stack, page, light_ground), orientation)
        frames = []
        with Image.open(path) as picture:  # Pillow brings LZW and JPEG, and orients by itself.
            for index in indices[start:stop]:
                picture.seek(index)
                frames.append(grey_of(picture, light_ground))
        return np.array(frames)

    shape = (width, height) if orientation in (5, 6, 7, 8) else (height, width)
    return Source(path, count, shape, load, first_index=number)


def open_tiff(path: Path, light_ground: bool) -> list[Source]:
    sources: list[Source] = []
    with _damage_refused(path), tifffile.TiffFile(path) as file:
        len(file.pages)  # Walks the chain of pages, which finds any break in it.
        for series in file.series:
            if not series.keyframe.is_reduced:
                first = sum(source.count for source in sources)
                sources.append(_open_series(path, first, series, light_ground))
    if not sources:
        raise FileError(path, "holds no images; it may be truncated")
    return sources
