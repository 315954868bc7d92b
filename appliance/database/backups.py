"""Backups: a Zip with the database, the settings file, and a manifest of their digests."""

import hashlib
import os
import re
import shutil
import sqlite3
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

import msgspec

from appliance import VERSION
from appliance.clock import now_ms
from appliance.database.folder import DataFolder, sync
from appliance.database.inspection import Contents, inspect_database, open_existing
from appliance.errors import NotFound, StorageFull, Unreadable

Progress = Callable[[int, int], None]

FORMAT = 1
_MANIFEST, _DATABASE, _SETTINGS = "manifest.json", "limen.db", "limen.toml"
_NUMBERED = re.compile(r"limen-(\d{6,})-.*\.zip")
_SCRATCH = ".limen-partial-"
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, msgspec.DecodeError, KeyError, EOFError)


class Manifest(msgspec.Struct):
    format: int
    version: str
    created_at: int
    sha256: dict[str, str]


def numbered_backups(folder: Path) -> list[tuple[int, Path]]:
    """The oldest first. Order is by number: the clock may have been wrong."""
    found = ((_NUMBERED.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in found if match)


def next_backup(folder: Path) -> Path:
    number = max((number for number, _ in numbered_backups(folder)), default=0) + 1
    return folder / f"limen-{number:06}-{time.strftime('%Y-%m-%d')}.zip"


def back_up(
    data: DataFolder, settings_file: Path | None, target: Path, progress: Progress
) -> Contents:
    """Safe beside a running service. `target` appears only once it is whole and checked."""
    if not data.database.exists():
        raise NotFound(f"There is no database in {data.path}, so there is nothing to back up.")
    size = sum(file.stat().st_size for file in (data.database, *data.path.glob("*.db-wal")))
    _require_space(target.parent, 2 * size, data)
    with _scratch(target.parent) as scratch:
        snapshot, partial = Path(scratch, _DATABASE), Path(scratch, "archive")
        _snapshot(data.database, snapshot, lambda done, total: progress(done, 2 * total))
        contents = inspect_database(snapshot)
        files = {_DATABASE: snapshot} | ({_SETTINGS: settings_file} if settings_file else {})
        size, digests = snapshot.stat().st_size, {}
        # Stored, not deflated: nearly all of it is JPEG.
        with zipfile.ZipFile(partial, "w") as archive:
            for name, path in files.items():
                with path.open("rb") as source, archive.open(name, "w", force_zip64=True) as member:
                    digests[name] = _copy(source, member, lambda n: progress(size + n, 2 * size))
            manifest = Manifest(FORMAT, VERSION, now_ms(), digests)
            archive.writestr(zipfile.ZipInfo(_MANIFEST), msgspec.json.encode(manifest))
        sync(partial)
        partial.replace(target)
    sync(target.parent)
    return contents


def restore(data: DataFolder, source: Path, progress: Progress, *, check_only: bool) -> Contents:
    """Nothing is replaced until all has been checked, and the old database is kept."""
    with _scratch(data.path) as scratch:
        try:
            _unpack(source, Path(scratch), data, progress)
            contents = inspect_database(Path(scratch, _DATABASE))
        except (*_ARCHIVE_ERRORS, NotImplementedError, RuntimeError, Unreadable) as error:
            cause = error if isinstance(error, Unreadable) else "It is damaged, or is no backup."
            raise Unreadable(f"{source} cannot be restored. {cause} Nothing was changed.") from None
        if not check_only:
            with data.exclusive():
                _swap_in(Path(scratch), data)
    return contents


def _scratch(folder: Path) -> "tempfile.TemporaryDirectory[str]":
    # What a power cut left of an earlier run; nothing that is under way is a day old.
    for litter in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            if time.time() - litter.stat().st_mtime > 20 * 3600:
                shutil.rmtree(litter)
    return tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder)


def _require_space(folder: Path, size: int, data: DataFolder) -> None:
    """On the service's own disk, its floor of free space is left to it."""
    is_shared = folder.stat().st_dev == data.path.stat().st_dev
    needed = (size >> 20) + 1 + data.floor_mb * is_shared
    if (free := shutil.disk_usage(folder).free >> 20) < needed:
        raise StorageFull(f"{folder} has {free} MB free, and this needs {needed}. Free some space.")


def _snapshot(source: Path, target: Path, progress: Progress) -> None:
    try:
        with closing(open_existing(source)) as live, closing(sqlite3.connect(target)) as copy:
            # An open read pins one state. Without it, each write would start the copy over.
            live.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master").fetchone()
            live.backup(copy, pages=2000, progress=lambda _, left, n: progress(n - left, n))
    except sqlite3.Error as error:
        raise Unreadable(f"{source} cannot be copied ({error}). Run `limen doctor`.") from None


def _copy(source: IO[bytes], target: IO[bytes], copied: Callable[[int], None]) -> str:
    digest, count = hashlib.sha256(), 0
    while chunk := source.read(1 << 20):
        target.write(chunk)
        digest.update(chunk)
        copied(count := count + len(chunk))
    return digest.hexdigest()


def _unpack(source: Path, into: Path, data: DataFolder, progress: Progress) -> None:
    with zipfile.ZipFile(source) as archive:
        with archive.open(_MANIFEST) as file:
            manifest = msgspec.json.decode(file.read(1 << 20), type=Manifest)
        if manifest.format > FORMAT:
            raise Unreadable(f"It is from a newer Limen ({manifest.version}). Upgrade this one.")
        # Only these two names are ever written, whatever the archive holds.
        for name in (_DATABASE, *({_SETTINGS} & manifest.sha256.keys())):
            size = archive.getinfo(name).file_size
            _require_space(into, size, data)
            with archive.open(name) as member, (into / name).open("wb") as file:
                digest = _copy(member, file, lambda count, size=size: progress(count, size))  # type: ignore[misc]
            if digest != manifest.sha256[name]:
                raise Unreadable(f"Its {name} does not match its checksum.")


def _swap_in(scratch: Path, data: DataFolder) -> None:
    owner, live = data.path.stat(), data.database
    for file in scratch.iterdir():
        os.chown(file, owner.st_uid, owner.st_gid if os.geteuid() == 0 else -1)
        sync(file)
    if live.exists():
        kept = live.with_name(f"{live.name}.before-restore")
        with suppress(sqlite3.Error), closing(open_existing(live)) as old:
            old.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        for suffix in ("", "-wal", "-shm"):
            Path(f"{kept}{suffix}").unlink(missing_ok=True)
        # A link, so that there is a database under the usual name at every moment.
        os.link(live, kept)
        with suppress(FileNotFoundError):
            Path(f"{live}-wal").replace(f"{kept}-wal")
    for suffix in ("-wal", "-shm"):
        Path(f"{live}{suffix}").unlink(missing_ok=True)
    (scratch / _DATABASE).replace(live)
    with suppress(FileNotFoundError):
        (scratch / _SETTINGS).replace(data.restored_settings)
    sync(data.path)
