"""Faint particles of a generated molecule, with known poses."""

from functools import cache

import numpy as np
from shapes import gap

from slicealign.experiments.data.faint import ctf_of, faint_set, spread_views
from slicealign.experiments.data.volume import generated_volume, resampled


@cache
def views(count, side=64):
    return spread_views(resampled(generated_volume(), np.full(3, 72 / side), side), count)


@cache
def particles(n_views=1, optics=True, snr=0.05, count=100, side=64, reach=4):
    settings = {"count": count, "max_shift": reach, "defocus": (0.8, 2.5), "pixel_size": 256 / side}
    made = faint_set(views(n_views, side), optics, snr, settings, np.random.default_rng(0))
    return made | {"ctf": ctf_of(made)}


def right(found, made):
    return (found.reference == made["labels"]) & (gap(found.angle, made["angles"]) <= 10)
