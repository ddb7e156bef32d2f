"""PNG and JPEG files, and the reduction of any colour mode to grey."""

import threading
import warnings
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from .source import Source

_LUMA = np.array([299, 587, 114])
_FILTERS = threading.Lock()  # Warning filters are global, and stacks are read from threads.


def luminance(colour: np.ndarray) -> np.ndarray:
    return colour[..., :3].astype(float) @ _LUMA / 1000


def flatten(grey: np.ndarray, opacity: np.ndarray, white: float, light_ground: bool) -> np.ndarray:
    """Make what is transparent the background."""
    if light_ground:
        return grey * opacity + white * (1 - opacity)
    # A black shape on nothing is drawn by its opacity alone.
    return grey * opacity if (grey * opacity).any() or opacity.min() == 1 else white * opacity


def oriented(images: np.ndarray, orientation: int) -> np.ndarray:
    """Apply a TIFF or Exif orientation tag to the last two axes."""
    if orientation in (5, 6, 7, 8):
        images = images.swapaxes(-1, -2)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return images[..., ::rows, ::columns]


def grey_of(picture: Image.Image, light_ground: bool) -> np.ndarray:
    deep = picture.mode.startswith(("I", "F"))
    if deep or (picture.mode == "L" and not picture.has_transparency_data):
        grey = np.asarray(picture)
        if "transparency" not in picture.info:
            return grey
        return flatten(grey, 1.0 * (grey != picture.info["transparency"]), 65535, light_ground)
    colour = np.asarray(picture.convert("RGBA"))
    return flatten(luminance(colour), colour[..., 3] / 255, 255, light_ground)


def _open(path: Path) -> Image.Image:
    with _FILTERS, warnings.catch_warnings(action="ignore"):  # Source has its own size limit.
        return Image.open(path, formats=("PNG", "JPEG"))


def open_picture(path: Path, light_ground: bool) -> Source:
    def load(start: int, stop: int) -> np.ndarray:
        frames = []
        with _open(path) as picture:
            for frame in range(start, stop):
                picture.seek(frame)
                frames.append(grey_of(picture, light_ground))
        return oriented(np.array(frames), orientation)

    with _open(path) as picture:
        # A camera's JPEG may carry previews as further frames; only a PNG's frames are a stack.
        count = getattr(picture, "n_frames", 1) if picture.format == "PNG" else 1
        source = Source(path, count, (picture.height, picture.width), load)
        orientation = picture.getexif().get(ExifTags.Base.Orientation, 1)
    if orientation in (5, 6, 7, 8):
        source.shape = source.shape[::-1]
    return source
