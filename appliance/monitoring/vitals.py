"""Reads the machine's load, temperature, memory and disk size."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

_PROCESSORS = re.compile("cpu|soc|pkg|core", re.IGNORECASE)


class Vitals(Struct, rename="camel"):
    """The load, temperature, memory and disk size of the machine that Limen runs on.

    `load` is the mean of the last minute, in busy cores. `celsius` is null without a sensor.
    """

    cores: int
    load: float
    celsius: float | None
    memory_megabytes: int
    free_memory_megabytes: int
    disk_megabytes: int


def read_vitals(data: Path, zones: Path = Path("/sys/class/thermal")) -> Vitals:
    memory = dict(re.findall(r"(\w+): +(\d+) kB", Path("/proc/meminfo").read_text()))
    total, free = (int(memory.get(key, 0)) >> 10 for key in ("MemTotal", "MemAvailable"))
    load, disk = round(os.getloadavg()[0], 2), shutil.disk_usage(data).total >> 20
    return Vitals(os.cpu_count() or 1, load, read_celsius(zones), total, free, disk)


def read_celsius(zones: Path) -> float | None:
    """The processor's, or failing that the highest that there is."""
    readings = []
    for zone in zones.glob("thermal_zone*"):
        with suppress(OSError, ValueError):
            is_processor = bool(_PROCESSORS.search((zone / "type").read_text()))
            readings.append((is_processor, int((zone / "temp").read_text()) / 1000))
    return round(max(readings)[1], 1) if readings else None
