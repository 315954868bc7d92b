"""Backups and exports that the running service makes, to be fetched over the network."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import trio

from appliance.audit.actions import Action
from appliance.backup import making
from appliance.database.connection import Database
from appliance.database.files import OpenFile, on_disk
from appliance.database.folder import DataFolder
from appliance.database.scratch import scratch_in
from appliance.errors import Overloaded
from appliance.support.keys import new_key

PLAIN, ENCRYPTED = "application/zip", "application/octet-stream"


@dataclass(frozen=True)
class BackupPaths:
    """Where the settings file and the daily backups are, if there are any."""

    settings_file: Path | None = None
    daily_backups: Path | None = None


class LiveBackups:
    """Makes a backup or an export for download, one at a time, and finds the newest daily one."""

    def __init__(self, folder: DataFolder, database: Database, backup_paths: BackupPaths) -> None:
        self._folder, self._database, self._backup_paths = folder, database, backup_paths
        self._is_busy = False

    def newest(self) -> int | None:
        """The time of the last daily backup, in Unix ms."""
        with suppress(OSError, IndexError):
            if folder := self._backup_paths.daily_backups:
                return making.numbered_backups(folder)[-1][1].stat().st_mtime_ns // 1_000_000
        return None

    async def make(self, name: str, recipients: Sequence[str], *, with_files: bool) -> OpenFile:
        def write(target: Path) -> None:
            making.back_up(
                self._folder,
                self._backup_paths.settings_file,
                target,
                _check_cancelled,
                with_files=with_files,
                recipients=recipients,
            )

        return await self.prepare(Action.BACKUP_MADE, name, recipients, write)

    async def prepare(
        self, action: Action, name: str, recipients: Sequence[str], write: Callable[[Path], None]
    ) -> OpenFile:
        """Runs `write` in a thread. Its file then has no name, so it is gone once it is closed."""

        def make() -> OpenFile:
            with scratch_in(self._folder.path) as scratch:
                write(target := scratch / new_key(16))
                trio.from_thread.run(
                    self._database.write,
                    lambda tx: making.record_made(tx, action, name, recipients),
                )
                return OpenFile(target, ENCRYPTED if recipients else PLAIN, target.stat().st_size)

        if self._is_busy:
            raise Overloaded("Another backup or export is being made. Try again shortly.")
        self._is_busy = True
        try:
            return await on_disk(make)
        finally:
            self._is_busy = False


def _check_cancelled(_done: int, _total: int) -> None:
    trio.from_thread.check_cancelled()
