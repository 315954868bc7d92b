"""What a report says of the operating system: versions, the board, systemd's units and the logs."""

import json
import os
import platform
import re
import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from appliance import VERSION
from appliance.monitoring.vitals import read_vitals
from provisioning import layout
from provisioning.doctor.power import board_model
from provisioning.doctor.programs import output_of
from provisioning.doctor.redaction import MAX_LINE, Redactor

UPGRADE_HISTORY = layout.UPGRADE / "history.log"
_MAX_LOG_LINES, _MAX_HISTORY_LINES, _MAX_HISTORY_BYTES = 1000, 200, 1 << 20
_LEVELS = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")
_PROPERTIES = (
    "Id,LoadState,UnitFileState,ActiveState,SubState,Result,NRestarts,ExecMainStatus,"
    "StateChangeTimestamp,MemoryCurrent,LastTriggerUSec"
)


def versions() -> dict[str, object]:
    system = None
    with suppress(OSError):
        system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return {
        "limen": VERSION,
        "python": platform.python_version(),
        "system": system,
        "kernel": platform.release(),
        "libraries": sorted({f"{each.name} {each.version}" for each in metadata.distributions()}),
    }


def board() -> dict[str, object]:
    """Without its serial number and its addresses."""
    vitals, cpu = read_vitals(Path("/")), Path("/proc/cpuinfo").read_text(errors="replace")
    processor = re.search(r"^(?:model name|CPU part)\s*: (.+)", cpu, re.MULTILINE)
    return {
        "model": board_model(),
        "architecture": platform.machine(),
        "processor": processor and processor[1],
        "pageBytes": os.sysconf("SC_PAGE_SIZE"),
        "uptimeSeconds": round(time.clock_gettime(time.CLOCK_BOOTTIME)),
        "vitals": vitals,
    }


def disk(folder: Path) -> dict[str, object]:
    usage, status = shutil.disk_usage(folder), os.statvfs(folder)
    return {
        "megabytes": usage.total >> 20,
        "freeMegabytes": usage.free >> 20,
        "freeInodes": status.f_favail,
        "readOnly": bool(status.f_flag & os.ST_RDONLY),
        "databaseBytes": sum(file.stat().st_size for file in folder.glob("limen.db*")),
    }


def units() -> list[dict[str, str]] | None:
    """None without systemd."""
    shown = output_of("systemctl", "show", "--all", f"--property={_PROPERTIES}", "limen*")
    if shown is None:
        return None
    blocks = filter(None, shown.split("\n\n"))
    return [dict(re.findall(r"^(\w+)=(.*)", block, re.MULTILINE)) for block in blocks]


def log(redactor: Redactor) -> list[str] | None:
    """The newest lines of Limen's units, or None if the journal cannot be read."""
    command = "journalctl", "--unit=limen*", f"--lines={_MAX_LOG_LINES}", "--output=json"
    if (entries := output_of(*command, "--output-fields=MESSAGE,PRIORITY,_PID")) is None:
        return None
    lines = []
    for entry in entries.split("\n")[-_MAX_LOG_LINES - 1 :]:
        with suppress(ValueError, LookupError, TypeError):
            lines.append(_log_line(json.loads(entry), redactor))
    return lines


def upgrades(redactor: Redactor) -> list[str] | None:
    if not UPGRADE_HISTORY.exists():
        return None
    with UPGRADE_HISTORY.open("rb") as file:
        file.seek(max(0, UPGRADE_HISTORY.stat().st_size - _MAX_HISTORY_BYTES))
        lines = file.read().decode(errors="replace").splitlines()
    return [redactor.text(line) for line in lines[-_MAX_HISTORY_LINES:]]


def _log_line(entry: dict[str, Any], redactor: Redactor) -> str:
    at = datetime.fromtimestamp(int(entry["__REALTIME_TIMESTAMP"]) / 1e6, UTC)
    message = entry["MESSAGE"] or ""  # which is null if it is very long
    if isinstance(message, list):  # as it is if it is not printable
        message = bytes(message).decode(errors="replace")
    # Only systemd itself has this id, and it speaks of units, signals and exit statuses.
    text = message[:MAX_LINE] if entry.get("_PID") == "1" else redactor.text(message)
    return f"{at:%Y-%m-%d %H:%M:%S} {_LEVELS[int(entry.get('PRIORITY', 6))]} {text}"
