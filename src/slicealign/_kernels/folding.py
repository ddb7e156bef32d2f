"""Split images by their two mirror symmetries, and put the slices together again.

Class 2 * p + q holds the part of an image that is odd in x if p, and odd in y if q.
"""

import numpy as np

from .jit import kernel


@kernel
def fold(images: np.ndarray, corners: np.ndarray, floor: float) -> np.ndarray:
    """(4, images, pixels) from the flat indices of (x, y), (x, -y), (-x, y) and (-x, -y)."""
    flat, lowest = images.reshape(len(images), -1), np.float32(floor)
    out = np.empty((4, len(images), len(corners)), np.float32)
    for image in range(len(images)):
        for pixel in range(len(corners)):
            a = max(flat[image, corners[pixel, 0]], lowest)
            b = max(flat[image, corners[pixel, 1]], lowest)
            c = max(flat[image, corners[pixel, 2]], lowest)
            d = max(flat[image, corners[pixel, 3]], lowest)
            out[0, image, pixel] = (a + b) + (c + d)
            out[1, image, pixel] = (a - b) + (c - d)
            out[2, image, pixel] = (a + b) - (c + d)
            out[3, image, pixel] = (a - b) - (c - d)
    return out


@kernel
def unfold(classes: np.ndarray, n_samples: int, n_angles: int) -> np.ndarray:
    """Slices (samples, images * slices) from each class's half lines at the base angles."""
    even, odd_y, odd_x, odd_both = classes[0], classes[1], classes[2], classes[3]
    paired = n_angles % 2 == 0
    n_slices = n_angles // 2 if paired else n_angles
    n_base, half = n_slices // 2 + 1, n_samples // 2
    out = np.empty((n_samples, len(even) * n_slices), np.float32)
    for image in range(len(even)):
        first = np.uint64(image * n_slices)
        for sample in range(half):
            right, left = np.uint64(half + sample), np.uint64(half - 1 - sample)
            # Slice n_slices - j looks along -theta, or along 180 - theta when slices are paired.
            ahead, behind = (left, right) if paired else (right, left)
            start = np.uint64(sample * n_base)
            for j in range(np.uint64(n_base)):
                a, b = even[image, start + j], odd_y[image, start + j]
                c, d = odd_x[image, start + j], odd_both[image, start + j]
                if j:
                    partner = first + np.uint64(n_slices) - j
                    out[ahead, partner] = (a - d) + (c - b)
                    out[behind, partner] = (a - d) - (c - b)
                out[right, first + j] = (a + d) + (c + b)
                out[left, first + j] = (a + d) - (c + b)
    return out
