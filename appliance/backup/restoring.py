"""Checks a backup, and puts it in place."""

import os
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Collection, Sequence
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import IO

import msgspec

from appliance.backup import archive, encryption
from appliance.backup.archive import Copier, Manifest, Progress
from appliance.backup.making import Summary
from appliance.backup.reconciling import Effects, reconcile
from appliance.database import files
from appliance.database.folder import KEPT, DataFolder, sync
from appliance.database.inspection import has_table, inspect_database, open_existing
from appliance.database.scratch import scratch_in
from appliance.errors import Unreadable
from appliance.models.store import FILE_NAME, ModelStore
from appliance.support.clock import now_ms

_VERSIONS_SKIPPED = 10**9
_MAX_MANIFEST_BYTES = 256 << 20
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, msgspec.DecodeError, KeyError, EOFError)


def restore(
    data: DataFolder,
    source: Path,
    progress: Progress,
    *,
    check_only: bool,
    identities: Sequence[str] = (),
) -> tuple[Summary, Effects]:
    """Nothing is replaced until all has been checked, and what was there is kept."""
    with scratch_in(data.path) as scratch:
        data.chown_to_owner(scratch)  # so that the service can clear it after a crash
        try:
            with encryption.reading(source, identities, data) as plain:
                count = _unpack(plain, scratch, data, progress, check_only=check_only)
            contents = inspect_database(scratch / archive.DATABASE)
        except (*_ARCHIVE_ERRORS, NotImplementedError, RuntimeError, Unreadable) as error:
            cause = error if isinstance(error, Unreadable) else "It is damaged, or is no backup."
            raise Unreadable(f"{source} cannot be restored. {cause} Nothing was changed.") from None
        if check_only:
            return Summary(contents, count), reconcile(scratch / archive.DATABASE, data, source)
        # In this order, the database in place has its files at every moment.
        with data.exclusive():
            skip_versions(scratch / archive.DATABASE, data.database)
            effects = reconcile(scratch / archive.DATABASE, data, source)
            _recover_set_aside_files(scratch, data, contents.files)
            ModelStore(data).restore(scratch.glob("*.tflite"))
            _add_files(scratch, data)
            swap_in(scratch, data)
            set_aside_files(data, contents.files)
    return Summary(contents, len(files.present(data, contents.files))), effects


def _unpack(
    source: IO[bytes], into: Path, data: DataFolder, progress: Progress, *, check_only: bool
) -> int:
    """Returns the number of stored files in the archive."""
    with zipfile.ZipFile(source) as packed:
        with packed.open(archive.MANIFEST) as file:
            manifest = msgspec.json.decode(file.read(_MAX_MANIFEST_BYTES), type=Manifest)
        if manifest.format > archive.FORMAT:
            raise Unreadable(f"It is from a newer Limen ({manifest.version}). Upgrade this one.")
        # Only these names are ever written, whatever the archive holds.
        named = (name.removeprefix(f"{archive.FILES}/") for name in manifest.sha256)
        stored = {f"{archive.FILES}/{name}": name for name in named if files.NAME.fullmatch(name)}
        named = (name.removeprefix(f"{archive.MODELS}/") for name in manifest.sha256)
        models = {f"{archive.MODELS}/{name}": name for name in named if FILE_NAME.fullmatch(name)}
        own = [archive.DATABASE, *({archive.SETTINGS} & manifest.sha256.keys())]
        sizes = {name: packed.getinfo(name).file_size for name in (*own, *stored, *models)}
        targets = {name: into / name for name in own}
        if not check_only:
            targets |= {member: into / name for member, name in (stored | models).items()}
        archive.require_space(into, sum(sizes[name] for name in targets), data)
        copier = Copier(sum(sizes.values()), progress)
        for name in sizes:
            writing = targets[name].open("wb") if name in targets else nullcontext()
            with writing as target, packed.open(name) as member:
                if copier.copy(member, target) != manifest.sha256[name]:
                    raise Unreadable(f"Its {name} does not match its checksum.")
    return len(stored)


def skip_versions(restored: Path, live: Path) -> None:
    """Moves the fleet version far ahead of any that followers have seen.

    They have seen versions from after the backup, and would ignore those a second time. The clock
    can only lengthen the jump, so that one backup restored twice gets different versions.
    """
    version = min(1000 * now_ms(), 2**52)
    for path in (live, restored):
        with suppress(sqlite3.Error), closing(open_existing(path)) as database:
            version = max(version, *database.execute("SELECT version FROM identity").fetchone())
    with closing(open_existing(restored)) as database, database:
        if has_table(database, "identity"):
            database.execute("UPDATE identity SET version = ?", (version + _VERSIONS_SKIPPED,))


def _recover_set_aside_files(scratch: Path, data: DataFolder, wanted: Collection[str]) -> None:
    """Links the files that the last restore set aside, as a backup without files needs them."""
    for file in data.files_set_aside.glob("??/*"):
        if file.name in wanted and not (scratch / file.name).exists():
            os.link(file, scratch / file.name)


def _add_files(scratch: Path, data: DataFolder) -> None:
    folders: set[Path] = set()
    for file in scratch.iterdir():
        data.chown_to_owner(file)
        sync(file)
        if files.NAME.fullmatch(file.name):
            target = files.path_of(data, file.name)
            for folder in {data.files, target.parent} - folders:
                folder.mkdir(parents=True, exist_ok=True)
                data.chown_to_owner(folder)
                folders.add(folder)
            file.replace(target)
    for folder in folders:
        sync(folder)


def swap_in(scratch: Path, data: DataFolder) -> None:
    live = data.database
    if live.exists():
        kept = live.with_name(live.name + KEPT)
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
    (scratch / archive.DATABASE).replace(live)
    data.restored_settings.unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        (scratch / archive.SETTINGS).replace(data.restored_settings)
    sync(data.path)


def set_aside_files(data: DataFolder, wanted: Collection[str]) -> None:
    aside = data.files_set_aside
    shutil.rmtree(aside, ignore_errors=True)
    for file in data.files.glob("??/*"):
        if file.name not in wanted:
            target = aside / file.relative_to(data.files)
            for folder in (aside, target.parent):
                folder.mkdir(exist_ok=True)
                data.chown_to_owner(folder)
            file.replace(target)
