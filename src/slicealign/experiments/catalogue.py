"""Every table and figure: its place in the paper, and the measurements it is made from."""

from typing import Any, NamedTuple

from .measure.accuracy import PAPER_METHOD


class Output(NamedTuple):
    in_paper: str
    title: str
    needs: tuple[str, ...]
    module: str


_ALL = ("alignments", "timings", "stability", "views", "bounds", "theory")
_RIGID = ("digit_extensions", "particle_extensions")

TABLES = {
    "viewing_bounds": Output(
        "Table 1",
        "Viewing-direction bounds beside measured distances",
        ("stability", "views", "bounds"),
        "paper_tables",
    ),
    "distance_timing": Output(
        "Table 2", "Time for one distance between dense random images", ("timings",), "paper_tables"
    ),
    "rotation_timing": Output(
        "Table 3", "Time for the distances over L rotations", ("timings",), "paper_tables"
    ),
    "mnist_timing": Output(
        "Tables 4 and 6", "Time to align one MNIST digit's images", ("timings",), "paper_tables"
    ),
    "accuracy": Output(
        "Table 5", "Accuracy of rotational alignment on MNIST", ("alignments",), "paper_tables"
    ),
    "noise": Output(
        "Figure 5", "Accuracy of rotational alignment in noise", ("alignments",), "paper_tables"
    ),
    "reproduction": Output(
        "Every claim", "Reproduction report: the paper's claims against this run", _ALL, "claims"
    ),
    "rigid_digits": Output(
        "Extension",
        "Extension: rigid alignment of MNIST, by shift and noise",
        _RIGID[:1],
        "extension_tables",
    ),
    "rigid_particles": Output(
        "Extension",
        "Extension: rigid alignment of simulated cryo-EM particles",
        _RIGID[1:],
        "extension_tables",
    ),
    "faint_particles": Output(
        "Extension",
        "Extension: faint particles in coloured noise, matched to their views",
        ("faint_matches",),
        "extension_tables",
    ),
    "classes": Output(
        "Extension",
        "Extension: simulated particles sorted into their views, with no reference",
        ("classes",),
        "extension_tables",
    ),
    "maps": Output(
        "Extension",
        "Extension: alignment of 3-D maps, in noise and with a part cut off",
        ("maps",),
        "extension_tables",
    ),
    "headline": Output(
        "Extension", "Extension: our defaults beside the paper's method", _RIGID, "extension_tables"
    ),
}
FIGURES = {
    "transforms": Output(
        "Figure 1", "The transforms behind RFSW2", ("transforms",), "paper_figures"
    ),
    "blobs": Output(
        "Figure 2", "Stability to translation and rotation", ("stability",), "paper_figures"
    ),
    "viewing_angle": Output(
        "Figure 3",
        "Stability to the viewing angle",
        ("stability", "views", "volume"),
        "paper_figures",
    ),
    "viewing_maps": Output(
        "Figure 3",
        "Stability to the viewing angle, by map",
        ("stability", "views"),
        "paper_figures",
    ),
    "mnist_alignment": Output(
        "Figure 4, left",
        "Alignment of rotated and shifted digits",
        ("alignments", "cells"),
        "paper_figures",
    ),
    "mnist_examples": Output(
        "Figure 4, right",
        "The first fifteen digits, aligned",
        ("alignments", "cells"),
        "paper_figures",
    ),
    "noise": Output(
        "Figure 5", "Alignment of noisy digits", ("alignments", "cells"), "paper_figures"
    ),
    "rigid_digits": TABLES["rigid_digits"]._replace(module="extension_figures"),
    "rigid_particles": TABLES["rigid_particles"]._replace(
        needs=("particle_extensions", "particles"), module="extension_figures"
    ),
    "faint_particles": TABLES["faint_particles"]._replace(
        needs=("faint_matches", "faint"), module="extension_figures"
    ),
    "classes": TABLES["classes"]._replace(module="extension_figures"),
    "maps": TABLES["maps"]._replace(module="extension_figures"),
    "showcase": Output(
        "README",
        "Images, particles and maps, before and after",
        ("digit_extensions", "cells", "classes", "maps"),
        "showcase",
    ),
}


class Method(NamedTuple):
    """A way to align, in the experiments that go past the paper."""

    label: str
    metric: str
    """Which also gives it its colour."""
    dashes: str
    options: dict[str, Any] | None
    """For `align`, or None if it is no call of that."""


METHODS = {
    "paper": Method("RFSW2, the paper's method", "rfsw2", ":", PAPER_METHOD),
    "transport": Method("RFSW2, centred and denoised", "rfsw2", "--", {"likelihood": False}),
    "defaults": Method("RFSW2, defaults (adds the likelihood)", "rfsw2", "-", {}),
    "average": Method("RFSW2, no reference", "rfsw2", "-.", None),
    "centred": Method("Euclidean, centred and denoised", "euclidean", "--", {"likelihood": False}),
    "exhaustive": Method("Euclidean, exhaustive shift search", "euclidean", "-", None),
}
PARTICLE_METHODS = [name for name in METHODS if name != "average"]
FAINT_METHODS = {
    "paper": METHODS["paper"],
    "defaults": METHODS["defaults"],
    "exhaustive": Method("Exhaustive likelihood search", "euclidean", "-", None),
}
CLASS_METHODS = {
    "classify": Method("classify", "rfsw2", "-", None),
    "paper": Method("k-means on RFSW2, the paper's distance", "rfsw2", ":", PAPER_METHOD),
}
MAP_METRICS = ("rfsw2", "sw2", "euclidean")

RULES = {
    "cells": "make_cells",
    "volume": "fetch_volume",
    "views": "make_views",
    "particles": "make_particles",
    "faint": "make_faint_particles",
    "alignments": "align_digits",
    "stability": "measure_stability",
    "bounds": "compute_bounds",
    "theory": "check_theorems",
    "transforms": "compute_transforms",
    "timings": "time_metric",
    "digit_extensions": "extend_digits",
    "particle_extensions": "extend_particles",
    "faint_matches": "match_faint_particles",
    "classes": "classify_particles",
    "maps": "align_maps",
}
"""The rule that makes each measurement."""


def uses_volume(output: Output) -> bool:
    """Whether it matters which map that is. The showcase names its own."""
    needing = {"views", "particle_extensions", "faint_matches", "classes", "maps"}
    return output.module != "showcase" and bool(needing & set(output.needs))


def category(output: Output) -> str:
    if output.module == "claims":
        return "Reproduction report"
    return "Extensions" if output.in_paper in ("Extension", "README") else "The paper"
