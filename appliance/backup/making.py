"""Writes a backup of the data folder, even while the service runs."""

import fcntl
import re
import sqlite3
import time
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import msgspec

from appliance import VERSION
from appliance.backup import archive
from appliance.backup.archive import Copier, Manifest, Progress, require_space
from appliance.database import files
from appliance.database.folder import DataFolder, sync
from appliance.database.inspection import Contents, inspect_database, open_existing
from appliance.database.scratch import scratch_in
from appliance.errors import NotFound, Unreadable
from appliance.models.store import ModelStore
from appliance.support.clock import now_ms

_NUMBERED = re.compile(r"limen-(\d{6,})-.*\.zip")


@dataclass(frozen=True)
class Summary:
    """What a backup holds, for the report after making or restoring it."""

    contents: Contents
    files: int  # of those that the database names, how many the archive has


def numbered_backups(folder: Path) -> list[tuple[int, Path]]:
    """The oldest first. Order is by number: the clock may have been wrong."""
    found = ((_NUMBERED.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in found if match)


def next_backup(folder: Path) -> Path:
    number = max((number for number, _ in numbered_backups(folder)), default=0) + 1
    return folder / f"limen-{number:06}-{time.strftime('%Y-%m-%d')}.zip"


def back_up(
    data: DataFolder,
    settings_file: Path | None,
    target: Path,
    progress: Progress,
    *,
    with_files: bool = True,
) -> Summary:
    """Safe beside a running service. `target` appears only once it is whole and checked."""
    if not data.database.exists():
        raise NotFound(f"There is no database in {data.path}, so there is nothing to back up.")
    size = sum(file.stat().st_size for file in (data.database, *data.path.glob("*.db-wal")))
    require_space(target.parent, 2 * size, data)
    models = ModelStore(data)
    with (
        scratch_in(target.parent) as scratch,
        files.locked(data, fcntl.LOCK_SH),
        models.unchanging(),
    ):
        snapshot, partial = scratch / archive.DATABASE, scratch / "archive"
        _snapshot(data.database, snapshot, lambda done, total: progress(done, 2 * total))
        contents = inspect_database(snapshot)
        stored = files.present(data, contents.files) if with_files else {}
        members = {archive.DATABASE: snapshot}
        members |= {archive.SETTINGS: settings_file} if settings_file else {}
        members |= {f"{archive.FILES}/{name}": path for name, path in stored.items()}
        members |= {f"{archive.MODELS}/{path.name}": path for path in models.paths()}
        size = sum(path.stat().st_size for path in members.values())
        require_space(target.parent, size, data, ", or add --without-files" * bool(stored))
        _pack(members, partial, Copier(size, lambda done, total: progress(total + done, 2 * total)))
        sync(partial)
        partial.replace(target)
    sync(target.parent)
    return Summary(contents, len(stored))


def _snapshot(source: Path, target: Path, progress: Progress) -> None:
    try:
        with closing(open_existing(source)) as live, closing(sqlite3.connect(target)) as copy:
            # An open read transaction pins one snapshot. Without it,
            # each write would start the copy over.
            live.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master").fetchone()
            live.backup(copy, pages=2000, progress=lambda _, left, n: progress(n - left, n))
    except sqlite3.Error as error:
        raise Unreadable(f"{source} cannot be copied ({error}). Run `limen doctor`.") from None


def _pack(members: dict[str, Path], target: Path, copier: Copier) -> None:
    digests = {}
    # Stored, not deflated: nearly all of it is compressed already.
    with zipfile.ZipFile(target, "w") as packed:
        for name, path in members.items():
            with path.open("rb") as source, packed.open(name, "w", force_zip64=True) as member:
                digests[name] = copier.copy(source, member)
        manifest = Manifest(archive.FORMAT, VERSION, now_ms(), digests)
        packed.writestr(zipfile.ZipInfo(archive.MANIFEST), msgspec.json.encode(manifest))
