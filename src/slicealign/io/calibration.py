"""What ImageJ and OME record in a TIFF file about its scales and channels."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .source import square_pixel

_ANGSTROMS = {"pm": 1e-2, "nm": 10, "mm": 1e7, "cm": 1e8, "m": 1e10}
_ANGSTROMS |= dict.fromkeys(("\u00c5", "\u212b", "\\u00C5", "\\u212B", "A", "angstrom"), 1)
_ANGSTROMS |= dict.fromkeys(("\u00b5m", "\u03bcm", "\\u00B5m", "um", "micron", "microns"), 1e4)
_IMAGEJ_KEPT = ("unit", "yunit", "zunit", "tunit", "spacing", "finterval", "fps", "mode", "LUTs")


def _imagej(file: Any) -> tuple[list[float], dict[str, Any]]:
    known, tags = file.imagej_metadata, file.pages.first.tags
    resolution = [tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "XY"]
    unit = _ANGSTROMS.get(known.get("unit"), 0)
    sizes = [unit * length / pixels if pixels else 0 for pixels, length in resolution]
    metadata = {key: known[key] for key in _IMAGEJ_KEPT if key in known}
    return sizes, {"imagej": True, "resolution": tuple(resolution), "metadata": metadata}


def _ome(file: Any, index: int) -> tuple[list[float], dict[str, Any]]:
    pixels = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")[index]
    metadata: dict[str, Any] = {
        key: value for key, value in pixels.items() if key.startswith(("Physical", "TimeIncr"))
    }
    sizes = [
        float(pixels.get(key, 0)) * _ANGSTROMS.get(pixels.get(f"{key}Unit", "um"), 0)
        for key in ("PhysicalSizeX", "PhysicalSizeY")
    ]
    names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    if all(names) and len(names) == int(pixels.get("SizeC", 0)):
        metadata["Channel"] = {"Name": names}
    return sizes, {"ome": True, "metadata": metadata}


def calibration(path: Path, file: Any, index: int) -> tuple[float | None, dict[str, Any]]:
    """A series' pixel size in ångström, and the arguments with which tifffile would record it."""
    kind = file.series[index].kind
    if kind not in ("ome", "imagej"):
        return None, {}
    (across, down), tags = _ome(file, index) if kind == "ome" else _imagej(file)
    return square_pixel(path, down, across), tags
