"""What passes between the stages. Every field has one entry an image."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

Index = slice | np.ndarray
ALL = slice(None)


class PerImage:
    """A record that is indexed by image, as its fields are."""

    def __getitem__(self, chosen: Index) -> Self:
        if chosen is ALL:
            return self
        return type(self)(*[None if own is None else own[chosen] for own in vars(self).values()])

    def __setitem__(self, chosen: Index, other: Self) -> None:
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            own[chosen] = new


@dataclass
class Screened(PerImage):
    pixels: np.ndarray
    problems: np.ndarray
    """Indices into `STATUSES`; 0 is fine."""


@dataclass
class Described(Screened):
    """Images free of their ground."""

    deviations: np.ndarray | None
    """Of the noise, unless denoising is off."""


@dataclass
class Embedded:
    """Denoised, centred images, as the metric prepared them."""

    prepared: Any
    places: np.ndarray | None
    """Where the objects were, as (row, column) from the frame's centre."""


@dataclass
class Poses(PerImage):
    """The fields of an `Alignment`, which says what they mean."""

    angle: np.ndarray
    shift: np.ndarray
    mirrored: np.ndarray
    distance: np.ndarray
    confidence: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> Self:
        angle, distance, confidence = np.full((3, count), np.nan)
        return cls(angle, np.full((count, 2), np.nan), np.zeros(count, bool), distance, confidence)
