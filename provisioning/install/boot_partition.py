"""The two files on the boot partition, which a technician can open on any computer."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from appliance.database.folder import sync
from appliance.support.printable import printable

# Windows hides the ending that Notepad adds.
_SETTINGS_NAMES = "limen.toml", "limen.toml.txt"
_TAKEN = """\
# Limen has taken the settings that were here, and removed them, as they may hold secrets.
# To change a setting, write it here and start the device again. These were set:
"""


class BootPartition:
    """Holds limen.toml for the device, and limen-device.txt for the technician."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._label = folder / "limen-device.txt"

    def settings_files(self) -> list[Path]:
        found = (path for path in self._folder.glob("*") if path.name.lower() in _SETTINGS_NAMES)
        return sorted(found)

    def clear_settings(self, file: Path, taken: dict[str, Any]) -> None:
        """Leaves the keys' names alone. No value stays, as any might be or hold a secret."""
        self._overwrite(file, _TAKEN + "".join(f"#   {printable(key)}\n" for key in _keys(taken)))

    def label_token(self) -> str | None:
        text = self._label.read_text(errors="replace") if self._label.exists() else ""
        found = re.search(r"#token=([\w-]+)", text)
        return found[1] if found else None

    def write_label(self, text: str) -> None:
        self._overwrite(self._label, text)

    def remove_label(self) -> None:
        self._label.unlink(missing_ok=True)

    def _overwrite(self, path: Path, text: str) -> None:
        """In place, as a file that is merely replaced can be undeleted."""
        content = text.replace("\n", "\r\n").encode()
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0) as file:
            if (old := file.read()) == content:
                return
            os.pwrite(file.fileno(), content.ljust(len(old)), 0)
            os.fsync(file.fileno())
            file.truncate(len(content))
            os.fsync(file.fileno())
        sync(self._folder)


def _keys(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]
