"""Imports run one way."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# What each layer may not import. The package's own __init__ is the library's front, with `read`.
CLOSED = {
    "_kernels": {"_engine", "metrics", "library", "io", "cli", "experiments"},
    "metrics": {"_engine", "io", "cli", "experiments"},
    "_engine": {"front", "io", "cli", "experiments"},
    "library": {"front", "io", "cli", "experiments"},
    "front": {"cli", "experiments"},
    "io": {"_engine", "_kernels", "front", "cli", "experiments"},
    "cli": {"_engine", "_kernels", "experiments"},
    "experiments": {"_engine", "_kernels"},
    "workflow": {"_engine", "_kernels", "cli"},
}


def layer(module):
    name = "".join(module.split(".")[1:2])
    if name in CLOSED:
        return name
    return "cli" if name == "__main__" else "library" if name.startswith("_") else "front"


def wrong_imports(source, package, own):
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            modules += [f"{base}.{alias.name}" for alias in node.names]
    return [m for m in modules if m.split(".")[0] == "slicealign" and layer(m) in CLOSED[own]]


def test_the_source_keeps_to_its_layers():
    for path in (ROOT / "src").rglob("*.py"):
        parts = path.relative_to(ROOT / "src").with_suffix("").parts
        own = layer(".".join(parts).removesuffix(".__init__"))
        assert not wrong_imports(path.read_text(), ".".join(parts[:-1]), own), path


def test_the_workflow_keeps_to_its_layer():
    for path in [*ROOT.glob("workflow/scripts/*.py"), *ROOT.glob("workflow/rules/*.smk")]:
        lines = [s for s in path.read_text().splitlines() if s.startswith(("from ", "import "))]
        assert not wrong_imports("\n".join(lines), "", "workflow"), path


def test_stages_do_not_know_of_each_other():
    shared = {"options", "records", "references", "templates", "bank", "detail", "scene", "tally"}
    routes = {"flow", "by_metric", "by_likelihood", "by_overlap", "barycentre", "review", "doubt"}
    routes |= {"learning"}
    for path in (ROOT / "src/slicealign/_engine").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 1 and path.stem not in routes:
                assert node.module in shared, path


@pytest.mark.parametrize(
    ("own", "line"),
    [
        ("cli", "from .._engine.flow import Flow"),
        ("cli", "from .. import _kernels"),
        ("experiments", "def late():\n    import slicealign._engine.flow"),
        ("io", "from ..cli import main"),
        ("_engine", "from ..io.mrc import open_mrc"),
        ("_engine", "from .. import align"),
    ],
)
def test_a_wrong_import_is_caught(own, line):
    assert wrong_imports(line, f"slicealign.{own}", own)
