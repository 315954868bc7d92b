"""Checks a Raspberry Pi for under-voltage and throttling, now and since it booted.

Only `vcgencmd get_throttled` tells all of that. The kernel's `rpi_volt` sensor tells of the last
two seconds' voltage, and logs each drop. The `get_throttled` file in sysfs is not read: it is
deprecated, makes the kernel log a warning, and is missing from some kernels for the Pi 5.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from appliance.monitoring.vitals import read_celsius
from provisioning.doctor.findings import Finding
from provisioning.doctor.programs import output_of

_UNDER_VOLTAGE = 1
_LIMITS = {2: "frequency capped", 4: "throttled", 8: "at the soft temperature limit"}
_SINCE_BOOT = 16  # Each bit has a twin this much higher, which stays set.
_SUPPLY = (
    "Too low a voltage slows the board, and can damage the card. Use the official power supply "
    "(5.1 V; 3 A for a Pi 4, 5 A for a Pi 5), and give USB cameras a powered hub."
)
_COOLING = "Give the board a heat sink or a fan, and keep its case out of the sun."
_VCGENCMD = "Run this with sudo. If `vcgencmd` is missing, install the package raspi-utils."


def board_model(sys: Path = Path("/sys")) -> str | None:
    for file in ("firmware/devicetree/base/model", "class/dmi/id/product_name"):
        if model := _text(sys / file):
            return model
    return None


def check_power(sys: Path = Path("/sys")) -> Iterator[Finding]:
    """Finds nothing on another board."""
    sensors = [d for d in sys.glob("class/hwmon/*") if _text(d / "name") == "rpi_volt"]
    if not sensors and not (board_model(sys) or "").startswith("Raspberry Pi"):
        return
    alarms = {_text(sensor / "in0_lcrit_alarm") for sensor in sensors}
    answer = re.search(r"throttled=0x([0-9a-f]+)", output_of("vcgencmd", "get_throttled") or "")
    flags = int(answer[1], 16) if answer else 0
    earlier = flags >> _SINCE_BOOT
    log = output_of("journalctl", "--dmesg", "--boot", "--priority=crit", "--output=cat")
    drops = len(re.findall("Under-?voltage detected", log or ""))

    is_low = bool(flags & _UNDER_VOLTAGE) or "1" in alarms
    was_low = bool(earlier & _UNDER_VOLTAGE or drops)
    logged = f"; drops in the kernel's log: {drops}" if drops else ""
    if is_low:
        yield Finding("power", "failed", f"under-voltage now{logged}", _SUPPLY)
    elif was_low:
        yield Finding("power", "warning", f"under-voltage since boot, but not now{logged}", _SUPPLY)
    elif answer:
        yield Finding("power", "ok", "no under-voltage since boot")
    elif "0" in alarms:
        yield Finding("power", "ok", "no under-voltage now")
    else:
        yield Finding("power", "warning", "the voltage cannot be read", _VCGENCMD)

    celsius = read_celsius(sys / "class/thermal")
    heat = "" if celsius is None else f"; the processor is at {celsius:.0f} °C"
    limits = [
        f"{name} now" if flags & bit else f"{name} since boot"
        for bit, name in _LIMITS.items()
        if (flags | earlier) & bit
    ]
    if not answer:
        yield Finding("throttling", "warning", f"the firmware cannot be asked{heat}", _VCGENCMD)
    elif limits:
        remedy = (
            f"Fix the power first. If it goes on: {_COOLING}" if is_low or was_low else _COOLING
        )
        yield Finding("throttling", "warning", ", ".join(limits) + heat, remedy)
    else:
        yield Finding("throttling", "ok", f"none since boot{heat}")


def _text(file: Path) -> str | None:
    with suppress(OSError):
        return file.read_text(errors="replace").strip("\0\n ")
    return None
