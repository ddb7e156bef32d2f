"""Prints each dependency pinned to its lower bound, for `make test-lowest`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = {*project["dependencies"], *extras["workflow"], *extras["fits"], *extras["dev"]}
print(*(text.replace(">=", "==") for text in sorted(wanted) if not text.startswith("types-")))
