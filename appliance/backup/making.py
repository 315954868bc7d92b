"""Writes a backup of the data folder, even while the service runs."""

import fcntl
import re
import sqlite3
import time
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import msgspec

from appliance import VERSION
from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.backup import archive, encryption
from appliance.backup.archive import Copier, Manifest, Progress, require_space
from appliance.database import files
from appliance.database.connection import Transaction
from appliance.database.folder import DataFolder, sync
from appliance.database.inspection import Contents, inspect_database, open_existing
from appliance.database.scratch import scratch_in
from appliance.errors import NotFound, Unreadable
from appliance.models.store import ModelStore
from appliance.support.clock import now_ms

_NUMBERED = re.compile(r"limen-(\d{6,})-.*\.zip(\.age)?")


@dataclass(frozen=True)
class Summary:
    """What a backup holds, for the report after making or restoring it."""

    contents: Contents
    files: int  # of those that the database names, how many the archive has


def numbered_backups(folder: Path) -> list[tuple[int, Path]]:
    """The oldest first. Order is by number: the clock may have been wrong."""
    found = ((_NUMBERED.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in found if match)


def next_backup(folder: Path, recipients: Sequence[str]) -> Path:
    number = max((number for number, _ in numbered_backups(folder)), default=0) + 1
    return folder / dated_name(f"limen-{number:06}", recipients)


def dated_name(start: str, recipients: Sequence[str]) -> str:
    return f"{start}-{time.strftime('%Y-%m-%d')}.zip{encryption.SUFFIX * bool(recipients)}"


def record_made(tx: Transaction, action: Action, name: str, recipients: Sequence[str]) -> None:
    """Puts a backup or an export in the audit log, with the keys that can open it."""
    detail = f"encrypted to {', '.join(recipients)}" if recipients else "not encrypted"
    record(tx, action, name, detail)


def back_up(
    data: DataFolder,
    settings_file: Path | None,
    target: Path,
    progress: Progress,
    *,
    with_files: bool = True,
    recipients: Sequence[str] = (),
) -> Summary:
    """Safe beside a running service. `target` appears only once it is whole and checked."""
    if not data.database.exists():
        raise NotFound(f"There is no database in {data.path}, so there is nothing to back up.")
    size = sum(file.stat().st_size for file in (data.database, *data.path.glob("*.db-wal")))
    # The snapshot is plain, so for an encrypted backup it stays off the target's disk.
    workplace = data.path if recipients else target.parent
    require_space(workplace, size if recipients else 2 * size, data)
    models = ModelStore(data)
    with (
        scratch_in(workplace) as scratch,
        scratch_in(target.parent) as beside_target,
        files.locked(data, fcntl.LOCK_SH),
        models.unchanging(),
    ):
        snapshot, partial = scratch / archive.DATABASE, beside_target / "archive"
        if recipients:
            data.chown_to_owner(scratch)  # so that the service can clear it after a crash
        _snapshot(data.database, snapshot, lambda done, total: progress(done, 2 * total))
        contents = inspect_database(snapshot)
        stored = files.present(data, contents.files) if with_files else {}
        members = {archive.DATABASE: snapshot}
        members |= {archive.SETTINGS: settings_file} if settings_file else {}
        members |= {f"{archive.FILES}/{name}": path for name, path in stored.items()}
        members |= {f"{archive.MODELS}/{path.name}": path for path in models.paths()}
        size = sum(path.stat().st_size for path in members.values())
        require_space(target.parent, size, data, ", or add --without-files" * bool(stored))
        copier = Copier(size, lambda done, total: progress(total + done, 2 * total))
        with encryption.writing(partial, recipients) as stream:
            _pack(members, stream, copier)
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


def _pack(members: dict[str, Path], target: IO[bytes], copier: Copier) -> None:
    digests = {}
    # Stored, not deflated: nearly all of it is compressed already.
    with zipfile.ZipFile(target, "w") as packed:
        for name, path in members.items():
            with path.open("rb") as source, packed.open(name, "w", force_zip64=True) as member:
                digests[name] = copier.copy(source, member)
        manifest = Manifest(archive.FORMAT, VERSION, now_ms(), digests)
        packed.writestr(zipfile.ZipInfo(archive.MANIFEST), msgspec.json.encode(manifest))
