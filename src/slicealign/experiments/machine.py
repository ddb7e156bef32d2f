"""The machine that a run is on."""

import os
import platform
import re
from pathlib import Path

from .._parallel import available_cores
from .storage import Settings


def memory_bytes() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def hardware() -> Settings:
    cpus = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpus.read_text()) if cpus.exists() else None
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": available_cores(),
        "memory_gib": round(memory_bytes() / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }
