"""A run's saved measurements, and what must be said wherever they are shown."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import Cell
from ..measure.accuracy import seed_count
from ..storage import Settings, load_json

# Fewer images, smaller sizes or another protocol: each is named in every note.
_PAPER_SETTINGS: Settings = {
    "mnist": {"size": 39, "limit": None},
    "volume": {"size": 171},
    "viewing": {"max_angle": 45, "step": 1},
    "blobs": {"size": 85, "max_shift": 20},
    "timing": {"sizes": [32, 64, 96, 128], "trials": 3},
}
_PAPER_RECIPE = "masked and cropped"
_PAPER_PARAMETERS: Settings = {
    "sinkhorn": {"regularization": 0.01, "iterations": 3},
    "w2": {"cutoff": 0.001},
}


def percent_within(errors: np.ndarray, degrees: float = 15) -> np.ndarray:
    return 100 * (abs(errors) <= degrees).mean(axis=-1)


class Run:
    def __init__(self, config: Settings, files: dict[str, Any]) -> None:
        """`files` are a rule's named inputs. Lists of files are in the config's order."""
        self.config, self._files = config, files
        self.metrics: Settings = config["metrics"]
        self.plotted = {key: entry for key, entry in self.metrics.items() if entry["plot"]}
        self.digits, self.shifts = config["mnist"]["digits"], config["mnist"]["shifts"]

    def _paths(self, name: str) -> list[str]:
        paths = self._files[name]
        return [paths] if isinstance(paths, str) else list(paths)

    def arrays(self, name: str) -> Any:
        return np.load(self._paths(name)[0])

    def json(self, name: str) -> Any:
        return load_json(self._paths(name)[0])

    def record(self, dataset: str) -> Settings:
        return self.json(f"{dataset}_record")

    @cached_property
    def viewed(self) -> list[Settings]:
        """The records of the maps in the viewing-angle experiment, in the order of its arrays."""
        return [self.record("volume"), *filter(None, self.record("further").values())]

    def by_method(self, name: str) -> dict[str, Any]:
        return {path.rpartition("/")[2][:-4]: dict(np.load(path)) for path in self._paths(name)}

    @cached_property
    def errors(self) -> dict[str, dict[str, np.ndarray]]:
        """Angle errors (runs, images), by metric and cell, with the shards joined in order."""
        paths, errors = iter(self._paths("alignments")), {}
        for key, entry in self.metrics.items():
            shards = [dict(np.load(next(paths))) for _ in range(entry["shards"])]
            errors[key] = {cell: np.hstack([shard[cell] for shard in shards]) for cell in shards[0]}
        return errors

    def percents(self, metric: str, cell: Cell) -> np.ndarray:
        """Within 15 degrees, in each run."""
        return percent_within(self.errors[metric][cell.key])

    @cached_property
    def seeds(self) -> dict[str, int]:
        wanted = self.config["mnist"]["seeds"]
        return {key: seed_count(entry, wanted) for key, entry in self.metrics.items()}

    @cached_property
    def timings(self) -> pd.DataFrame:
        rows = []
        for key, path in zip(self.metrics, self._paths("timings"), strict=True):
            record = load_json(path)
            rows += [{"metric": key} | row | record | {"rows": None} for row in record["rows"]]
        return pd.DataFrame(rows).drop(columns="rows")

    def paper_name(self, key: str) -> str | None:
        """The built-in metric that an entry is, if it has the paper's parameters."""
        entry = self.metrics[key]
        usual = _PAPER_PARAMETERS.get(entry["use"], {})
        same = all(usual.get(name) == value for name, value in entry["parameters"].items())
        return entry["use"] if same else None

    def key_of(self, name: str) -> str | None:
        return next((key for key in self.metrics if self.paper_name(key) == name), None)

    @cached_property
    def departures(self) -> list[str]:
        return [
            f"{section}.{key} = {self.config[section][key]}"
            for section, settings in _PAPER_SETTINGS.items()
            for key, value in settings.items()
            if self.config[section][key] != value
        ]

    @cached_property
    def scored(self) -> bool:
        """Whether the digit results may be set against the paper's."""
        reduced = any(departure.startswith("mnist.") for departure in self.departures)
        return self.record("digits")["as_in_paper"] and not reduced

    def notes(self) -> list[str]:
        notes = []
        for dataset in ("digits", "volume"):
            record = self.record(dataset)
            if record["source"] == "stand-in":
                notes.append(f"STAND-IN DATA: {record['name']}; not scored against the paper.")
            elif not record["as_in_paper"]:
                paper = "MNIST test set" if dataset == "digits" else "EMD-11657"
                notes.append(f"{dataset.capitalize()}: {record['name']}, not the paper's {paper}.")
            elif (done := record.get("preparation", _PAPER_RECIPE)) != _PAPER_RECIPE:
                notes.append(f"Volume: {record['name']}, {done}; the authors' is {_PAPER_RECIPE}.")
        further = self.record("further") if "further_record" in self._files else {}
        if absent := [name for name, record in further.items() if not record]:
            notes.append(f"Maps left out, as no folder or mirror has them: {', '.join(absent)}.")
        if self.departures:
            notes.append(f"REDUCED OR CHANGED RUN, not the paper's: {', '.join(self.departures)}.")
        return notes

    def notes_on(self, uses_volume: bool) -> list[str]:
        """A real map in place of the paper's matters only where the volume is used."""
        return [note for note in self.notes() if uses_volume or not note.startswith("Volume:")]
