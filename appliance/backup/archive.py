"""The format of a backup, and the code that making and restoring one share.

A backup is a Zip: the database, the stored files, the added models, the settings file, and a
manifest of digests.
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

FORMAT = 2  # Format 1 has no files.
MANIFEST, DATABASE, SETTINGS, FILES = "manifest.json", "limen.db", "limen.toml", "files"
MODELS = "models"  # A release that knows no models passes over them.


class Manifest(msgspec.Struct):
    """A backup's table of contents: its format, its release, and each member's SHA-256."""

    format: int
    version: str
    created_at: int
    sha256: dict[str, str]


class Copier:
    """Copies and hashes files of `total` bytes in all, and reports the progress."""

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
    """Raises `StorageFull` unless `size` bytes fit in `folder`.

    On the service's own disk, the service's minimum of free space must remain as well.
    """
    is_shared = folder.stat().st_dev == data.path.stat().st_dev
    needed = (size >> 20) + 1 + data.min_free_mb * is_shared
    if (free := shutil.disk_usage(folder).free >> 20) < needed:
        raise StorageFull(
            f"{folder} has {free} MB free, and this needs {needed}. Free some space{advice}."
        )
