"""What a run was made from, and what it cost."""

import csv
import platform
import subprocess
import time
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from .machine import hardware
from .present.run import Run
from .storage import Settings

FORMAT_VERSION = 1
_PACKAGES = (
    "slicealign", "numpy", "scipy", "numba", "llvmlite", "finufft", "pot", "pywavelets", "mrcfile",
    "pandas", "matplotlib", "snakemake",
)  # fmt: skip
_CODE = ("src", "workflow", "config", "examples", "profiles", "Snakefile", "pyproject.toml")


def _git(*arguments: str) -> str | None:
    try:
        return subprocess.run(
            ["git", *arguments], capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def job_seconds(folder: Path) -> dict[str, float]:
    """From Snakemake's benchmark files, which are named RULE/JOB.tsv."""
    seconds = {}
    for path in sorted(folder.glob("*/*.tsv")):
        with path.open() as file:
            seconds[f"{path.parent.name}/{path.stem}"] = float(
                next(csv.DictReader(file, delimiter="\t"))["s"]
            )
    return seconds


def rule_seconds(jobs: dict[str, float]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for job, seconds in jobs.items():
        totals[job.split("/")[0]] += seconds
    return totals


def provenance(run: Run) -> Settings:
    started = Path(run.config["folders"]["work"], "started")
    benchmarks = Path(run.config["folders"]["work"], "benchmarks")
    start = started.stat().st_mtime
    whole = all(path.stat().st_mtime >= start for path in benchmarks.glob("*/*.tsv"))
    changes = _git("status", "--porcelain", "--", *_CODE)
    seeds = {
        key: [entry["parameters"].get("seed", 0) + draw for draw in range(entry["draws"])]
        for key, entry in run.metrics.items()
        if entry["use"] == "mcsw2"
    }
    return {
        "format_version": FORMAT_VERSION,
        "scored_against_paper": run.scored,
        "notes": run.notes(),
        "commit": _git("rev-parse", "HEAD"),
        "uncommitted_changes": None if changes is None else bool(changes),
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        # A resumed or partial run has no single wall time.
        "wall_seconds": round(time.time() - start) if whole else None,
        "cores": int(started.read_text()),
        "hardware": hardware(),
        "packages": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "seeds": {"data": run.config["seed"], **seeds},
        "datasets": {"digits": run.record("digits"), "volume": run.record("volume")}
        | {f"viewing/{record['name']}": record for record in run.viewed[1:]},
        "config": run.config,
        "job_seconds": job_seconds(benchmarks),
    }
