"""Saves all that a new release may change, while the service is stopped, and puts it back.

It needs nothing of either release, and putting back may be cut off and repeated.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from appliance.database.folder import DataFolder
from appliance.database.inspection import open_existing
from provisioning import layout
from provisioning.install.system import run

_SNAPSHOT = ".before-upgrade"  # in the data folder, as a link cannot leave its file system
_LOG_FILES = "limen.db-wal", "limen.db-shm"


def space_needed(data: DataFolder) -> int:
    """In bytes: the snapshot's database, a migration's copy of it, and that migration's log."""
    return 3 * data.database.stat().st_size if data.database.exists() else 0


def save(data: DataFolder, system_copy: Path) -> None:
    """Only the database is copied. The other files are never written into, so they are linked."""
    with suppress(sqlite3.Error), closing(open_existing(data.database)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    (snapshot := data.path / _SNAPSHOT).mkdir()
    for name in _files(data.path):
        (snapshot / name).parent.mkdir(parents=True, exist_ok=True)
        is_written_into = str(name) in (data.database.name, *_LOG_FILES)
        (_copy if is_written_into else _link)(data.path / name, snapshot / name)
    system_files = layout.SETTINGS_FOLDER, layout.COMMAND, *_units()
    run("cp", "--archive", "--parents", *system_files, system_copy)
    run("sync", "--file-system", snapshot, system_copy)


def put_back(data: DataFolder, system_copy: Path) -> None:
    snapshot = data.path / _SNAPSHOT
    saved = set(_files(snapshot))
    # If the snapshot has been destroyed, what is there is all that is left.
    for name in set(_files(data.path)) - saved if saved else ():
        (data.path / name).unlink()
    for name in saved:
        if not ((live := data.path / name).exists() and live.samefile(snapshot / name)):
            for folder in reversed(name.parents[:-1]):
                (data.path / folder).mkdir(mode=0o700, exist_ok=True)
                data.chown_to_owner(data.path / folder)
            live.unlink(missing_ok=True)
            _link(snapshot / name, live)  # It takes no space, of which there may be none.
            data.chown_to_owner(live)
    for unit in _units():
        unit.unlink()
    for folder in (layout.SETTINGS_FOLDER, layout.UNITS, layout.COMMAND.parent):
        saved_folder = system_copy / folder.relative_to("/")
        run("cp", "--archive", "--remove-destination", *saved_folder.iterdir(), folder)
    flush(data)


def flush(data: DataFolder) -> None:
    run("sync", "--file-system", data.path, layout.SETTINGS_FOLDER, layout.COMMAND.parent)


def discard(data: DataFolder) -> None:
    """It holds faces, which a deletion would not reach."""
    with suppress(FileNotFoundError):
        shutil.rmtree(data.path / _SNAPSHOT)


def _units() -> list[Path]:
    found = (*layout.UNITS.glob("limen*"), *layout.UNITS.glob("*.wants/limen*"))
    return [path for path in found if not path.is_dir() and path.name != layout.RECOVERY_UNIT]


def _files(folder: Path) -> Iterator[Path]:
    """Relative to the folder, without sockets, the snapshot, or the log's spare blocks."""
    for parent, folders, names in os.walk(folder):
        folders[:] = set(folders) - {_SNAPSHOT, "lost+found"}
        for path in (Path(parent, name) for name in names):
            if (path.is_file() or path.is_symlink()) and not path.name.startswith("reserve-"):
                yield path.relative_to(folder)


def _copy(source: Path, target: Path) -> None:
    shutil.copy(source, target, follow_symlinks=False)


def _link(source: Path, target: Path) -> None:
    os.link(source, target, follow_symlinks=False)
