"""What making a backup and restoring one have in common.

A backup is a Zip: the database, the stored files, the settings file, and a manifest of digests.
"""

import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import IO

import msgspec

from appliance.database.folder import DataFolder
from appliance.errors import StorageFull

Progress = Callable[[int, int], None]

FORMAT = 2  # The first had no files.
MANIFEST, DATABASE, SETTINGS, FILES = "manifest.json", "limen.db", "limen.toml", "files"


class Manifest(msgspec.Struct):
    format: int
    version: str
    created_at: int
    sha256: dict[str, str]


class Copier:
    """Copies `total` bytes in all, and reports how far it is."""

    def __init__(self, total: int, progress: Progress) -> None:
        self._done, self._total, self._progress = 0, total, progress

    def copy(self, source: IO[bytes], target: IO[bytes] | None) -> str:
        """Returns the digest."""
        digest = hashlib.sha256()
        while chunk := source.read(1 << 20):
            if target:
                target.write(chunk)
            digest.update(chunk)
            self._done += len(chunk)
            self._progress(min(self._done, self._total), self._total)
        return digest.hexdigest()


def require_space(folder: Path, size: int, data: DataFolder, advice: str = "") -> None:
    """On the service's own disk, its floor of free space is left to it."""
    is_shared = folder.stat().st_dev == data.path.stat().st_dev
    needed = (size >> 20) + 1 + data.floor_mb * is_shared
    if (free := shutil.disk_usage(folder).free >> 20) < needed:
        raise StorageFull(
            f"{folder} has {free} MB free, and this needs {needed}. Free some space{advice}."
        )
