"""An earlier release, imported from git under another name, so that it can race in one process."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from types import ModuleType

COMMIT, VERSION = "cf55ad1", "0.1.0"


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def released() -> ModuleType | None:
    """None outside a clone that holds its commit."""
    command = ["git", "archive", "--prefix=slicealign_released/", f"{COMMIT}:src/slicealign"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        print(f"Commit {COMMIT} is not in this clone, so its rows are left out.")
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(_folder().name, filter="data")
    sys.path.append(_folder().name)
    return importlib.import_module("slicealign_released")
