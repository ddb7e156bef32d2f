"""Entropic transport. On a pixel grid its kernel separates into one product for each axis."""

from dataclasses import dataclass

import numpy as np

from .._checks import number_between, whole_number
from ._pairwise import PairwiseMetric


@dataclass(frozen=True, kw_only=True)
class Sinkhorn(PairwiseMetric):
    """Root of the transport cost after a fixed number of Sinkhorn iterations, in pixels."""

    regularization: float = 0.01
    """Relative to the largest squared distance in the frame."""
    iterations: int = 3

    def __post_init__(self) -> None:
        number_between(self.regularization, "regularization", 1e-4, 1e3)
        whole_number(self.iterations, "iterations")

    def compare(self, references: np.ndarray, image: np.ndarray) -> np.ndarray:
        down, across = (np.subtract.outer(*[np.arange(float(n))] * 2) ** 2 for n in image.shape)
        temperature = self.regularization * (down.max() + across.max())
        blur_down, blur_across = np.exp(-down / temperature), np.exp(-across / temperature)
        tiny = np.finfo(float).tiny

        with np.errstate(all="ignore"):
            source = np.ones((1, *image.shape))
            for _ in range(self.iterations):
                target = image / np.maximum(blur_down @ source @ blur_across, tiny)
                partly = target @ blur_across
                received = blur_down @ partly
                source = references / np.maximum(received, tiny)
            moved = (blur_down * down) @ partly + blur_down @ (target @ (blur_across * across))
            costs = np.einsum("kij,kij->k", source, moved)
            mass = np.einsum("kij,kij->k", source, received)
        if not (np.isfinite(costs).all() and np.allclose(mass, 1) and target.max() < 1e290):
            raise ValueError(
                f"Sinkhorn underflows at regularization={self.regularization:g}; "
                "raise it, or use the metric 'w2'"
            )
        return costs


@dataclass(frozen=True, kw_only=True)
class Convolutional(Sinkhorn):
    """Convolutional Wasserstein distance: on a pixel grid, the same computation as sinkhorn."""
