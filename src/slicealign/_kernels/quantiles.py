"""Quantile functions of many slices at once, without a data-dependent branch.

Within a bin the quantile function is linear. Each bin writes its value and slope at the first
level that it holds; a bin that holds no level is overwritten by the next. A second pass carries
values and slopes forward. All but the write runs across slices in vector registers.
"""

import numpy as np

from .jit import kernel

_BLOCK = 64
_EMPTY = np.float32(-1)


@kernel
def quantiles(slices: np.ndarray, n_levels: int, both_signs: bool) -> np.ndarray:
    """Quantiles, in samples from the line's middle, of each column's piecewise-constant density.

    The levels are (j + 1/2) / n_levels. The result is (n_levels, columns) for the positive part,
    followed by as many rows for the negative part if `both_signs`. A part with no mass gives zeros.
    """
    n_samples, n_columns = slices.shape
    n_parts = 2 if both_signs else 1
    out = np.empty((n_parts * n_levels, n_columns), np.float32)
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    levels, middle, tiny = np.float32(n_levels), np.float32(n_samples / 2), np.float32(1e-30)

    block = np.zeros((n_samples, _BLOCK), np.float32)
    values = np.empty(2 * (n_levels + 1) * _BLOCK, np.float32)
    slopes = np.zeros_like(values)
    scale_up, scale_down = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    below_up, below_down = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    value, slope = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    target = np.empty(_BLOCK, np.uint32)

    for first in range(0, n_columns, _BLOCK):
        start, width = np.uint64(first), np.uint64(min(_BLOCK, n_columns - first))
        for lane in range(_BLOCK):
            scale_up[lane] = scale_down[lane] = below_up[lane] = below_down[lane] = zero
        for sample in range(n_samples):
            for column in range(width):
                block[sample, column] = slices[sample, start + column]
            for lane in range(_BLOCK):
                scale_up[lane] += max(block[sample, lane], zero)
                scale_down[lane] += max(-block[sample, lane], zero)
        for lane in range(_BLOCK):
            scale_up[lane] = levels / scale_up[lane] if scale_up[lane] > tiny else zero
            scale_down[lane] = levels / scale_down[lane] if scale_down[lane] > tiny else zero
        for entry in range(n_parts * (n_levels + 1) * _BLOCK):
            values[entry] = _EMPTY

        for sample in range(n_samples):
            edge = np.float32(sample)
            for lane in range(_BLOCK):
                rise = max(block[sample, lane], zero) * scale_up[lane]
                fall = max(-block[sample, lane], zero) * scale_down[lane]
                up, down = below_up[lane], below_down[lane]
                negative = block[sample, lane] < zero
                below = down if negative else up
                level = min(np.ceil(below - half), levels)
                step = one / max(rise + fall, tiny)
                value[lane] = edge + min((level + half - below) * step, one)
                slope[lane] = step
                row = level + (levels + one if negative else zero)
                target[lane] = np.int32(row) * np.int32(_BLOCK) + np.int32(lane)
                below_up[lane], below_down[lane] = up + rise, down + fall
            for column in range(width):
                values[target[column]] = value[column]
                slopes[target[column]] = slope[column]

        for part in range(n_parts):
            scale = scale_down if part else scale_up
            for j in range(n_levels):
                offset = np.uint64((part * (n_levels + 1) + j) * _BLOCK)
                for column in range(np.uint64(_BLOCK)):
                    written, new_slope = values[offset + column], slopes[offset + column]
                    carried, old_slope = value[column] + slope[column], slope[column]
                    value[column] = written if written >= zero else carried
                    slope[column] = new_slope if written >= zero else old_slope
                for column in range(width):
                    position = value[column] - middle
                    out[part * n_levels + j, start + column] = (
                        position if scale[column] > zero else zero
                    )
    return out
