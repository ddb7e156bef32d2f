"""Motions applied to images: against SciPy, and with colours and missing pixels."""

import numpy as np
import pytest
from scipy import ndimage

import slicealign as sa

QUARTER = sa.Alignment(90.0, np.array([2.0, 0.0]), False, 0.0, 1.0)


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    kind, fill = (np.float32, float)[seed % 2], random.normal()
    image = random.normal(size=random.integers(2, 50, 2)).astype(kind)
    angle, shift, mirrored = random.uniform(0, 360), random.normal(0, 8, 2), seed % 3 == 0
    cos, sin, centre = (
        np.cos(np.radians(angle)),
        np.sin(np.radians(angle)),
        (np.array(image.shape) - 1) / 2,
    )
    back, source = np.array([[cos, sin], [-sin, cos]]), image[:, ::-1] if mirrored else image
    offset = centre - back @ (centre + shift)
    expected = ndimage.affine_transform(
        source, back, offset, output=float, mode="grid-constant", cval=fill
    )
    moved = sa.Alignment(angle, shift, mirrored, 0, 1).apply(image, fill=fill)
    assert moved.dtype == kind
    assert np.allclose(moved, expected, rtol=0, atol=(1e-5, 2e-6)[seed % 2])


def test_masks_and_nan_move_with_their_pixels():
    image = np.random.default_rng(0).random((12, 12))
    image[3, 4] = np.nan
    expected = np.vstack((np.full((2, 12), np.nan), np.rot90(image)[:-2]))
    assert np.allclose(QUARTER.apply(image, fill=np.nan), expected, equal_nan=True)
    assert np.isnan(QUARTER.apply(image)).sum() == 1
    for masked in (np.ma.masked_invalid(image), [np.ma.masked_invalid(image)]):
        assert np.array_equal(QUARTER.apply(masked).mask.squeeze(), np.isnan(expected))
        assert QUARTER.apply(masked, fill=0).mask.sum() == 1
    assert np.isnan(sa.Alignment(33.0, np.full(2, 0.5), False, 0, 1).apply(image)).sum() in (
        1,
        2,
        3,
        4,
    )


def test_channels_move_alike():
    colour = np.random.default_rng(0).integers(256, size=(10, 10, 3))
    expected = np.dstack([QUARTER.apply(colour[..., k]) for k in range(3)])
    assert np.array_equal(QUARTER.apply(colour), expected)
    assert np.array_equal(QUARTER.apply([colour]), expected[None])
    assert np.array_equal(
        QUARTER.apply(colour.transpose(2, 0, 1), channel_axis=0), expected.transpose(2, 0, 1)
    )
    with pytest.raises(ValueError, match="channel_axis"):
        QUARTER.apply(np.ones((1, 3, 10, 10)))
    with pytest.raises(ValueError, match="fill must be a number"):
        QUARTER.apply(colour, fill="white")
