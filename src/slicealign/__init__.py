"""Fast rigid alignment of heterogeneous images in sliced Wasserstein distance."""

from ._align import align, distance, rotation_profile
from ._align_maps import MapAlignment, align_maps
from ._aligner import Aligner
from ._average import average
from ._classify import classify
from ._ctf import CTF
from ._many import best_reference, distance_matrix
from ._results import Alignment, Average, Classes, Match, RotationProfile
from .io.reading import read
from .metrics import Metric, embedding_metric, make_metric

__all__ = [
    "CTF",
    "Aligner",
    "Alignment",
    "Average",
    "Classes",
    "MapAlignment",
    "Match",
    "Metric",
    "RotationProfile",
    "align",
    "align_maps",
    "average",
    "best_reference",
    "classify",
    "distance",
    "distance_matrix",
    "embedding_metric",
    "make_metric",
    "read",
    "rotation_profile",
]
