"""PNG and JPEG files, and the reduction of any colour mode to grey."""

from pathlib import Path

import numpy as np
from PIL import ExifTags, Image
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from .source import Source

_LUMA = (299.0, 587.0, 114.0)


def luminance(colour: np.ndarray) -> np.ndarray:
    total = np.zeros(colour.shape[:-1])
    for channel, share in enumerate(_LUMA):
        total += np.float64(share) * colour[..., channel]
    return np.divide(total, 1000, out=total)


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
    if picture.mode == "RGB" and not picture.has_transparency_data:
        return luminance(np.asarray(picture))
    colour = np.asarray(picture.convert("RGBA"))
    return flatten(luminance(colour), colour[..., 3] / 255, 255, light_ground)


def _open(path: Path) -> Image.Image:
    """Not by `Image.open`, whose size limit is lower than a `Source`'s."""
    with path.open("rb") as file:
        return (PngImageFile if file.read(4) == b"\x89PNG" else JpegImageFile)(path)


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
