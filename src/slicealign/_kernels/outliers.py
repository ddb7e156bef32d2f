"""Bound the pixels that no neighbour bears out."""

import numpy as np

from .jit import fast_kernel

_f = np.float32


@fast_kernel
def despiked(framed: np.ndarray, allowances: np.ndarray) -> np.ndarray:
    """Images without their frame of one pixel, and with points and thin lines cut down.

    A pixel may pass the level of its best 2 x 2 block by an allowance, and by three times as much
    as that level passes its 3 x 3 block's. So a star keeps its peak, and a hot pixel loses it.
    """
    count, height, width = len(framed), framed.shape[1] - 2, framed.shape[2] - 2
    out = np.empty((count, height, width), np.float32)
    for index in range(count):
        allowance = _f(allowances[index])
        for row in range(height):
            above, own, below = framed[index, row], framed[index, row + 1], framed[index, row + 2]
            line = out[index, row]
            for k in range(width):
                a, b, c = above[k], above[k + 1], above[k + 2]
                d, e, f = own[k], own[k + 1], own[k + 2]
                g, h, i = below[k], below[k + 1], below[k + 2]
                p, q, r, s = min(a, b, d, e), min(b, c, e, f), min(d, e, g, h), min(e, f, h, i)
                highest = _f(4) * max(p, q, r, s) - _f(3) * min(p, q, r, s) + allowance
                p, q, r, s = max(a, b, d, e), max(b, c, e, f), max(d, e, g, h), max(e, f, h, i)
                lowest = _f(4) * min(p, q, r, s) - _f(3) * max(p, q, r, s) - allowance
                line[k] = min(e, highest) + max(lowest - e, _f(0))
    return out
