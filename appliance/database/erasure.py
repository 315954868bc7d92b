"""Secure deletion: bytes also leave the stored files, the write-ahead log and database copies."""

import logging
import shutil
import sqlite3
from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.files import Files
from appliance.database.folder import KEPT, DataFolder
from appliance.database.inspection import has_table, open_existing
from appliance.database.scratch import clear_scratch
from appliance.errors import Refusal

log = logging.getLogger(__name__)

T = TypeVar("T")


class Erasure:
    """Follows each deletion by removing its bytes from the disk, and retries until it can."""

    def __init__(self, folder: DataFolder, database: Database, files: Files) -> None:
        self._folder, self._database, self._files = folder, database, files
        self._deferred = trio.Event()
        self._lock = trio.Lock()

    async def run(self) -> None:
        """Finishes the erasures that a crash interrupted, and later those that a backup delayed."""
        await trio.to_thread.run_sync(clear_scratch, self._folder.path)
        while True:
            await self.finish()
            await self._deferred.wait()
            await trio.sleep(2)
            self._deferred = trio.Event()

    async def delete(self, work: Callable[[Transaction], T]) -> T:
        result = await self._database.write(work, use_reserve=True)
        await self.finish()
        return result

    async def finish(self, persons: Collection[str] = ()) -> None:
        """Call this once a deletion is committed. `persons` are the ids of deleted people."""
        with trio.CancelScope(shield=True):
            async with self._lock:
                if persons:
                    await trio.to_thread.run_sync(self._purge, persons)
                try:
                    await self._files.collect()
                    if await self._database.scrub():
                        return
                except Refusal as refusal:
                    log.debug("Deleted bytes stay for now: %s", refusal)
                self._deferred.set()

    def _purge(self, persons: Collection[str]) -> None:
        """Deletes people from the copies of the database that upgrades and restores leave."""
        live, aside = self._folder.database, self._folder.files_set_aside
        copies = [
            *live.parent.glob(f"{live.name}.schema-*[0-9]"),
            *live.parent.glob(live.name + KEPT),
        ]
        for copy in copies:
            try:
                for name in _delete_from(copy, persons):
                    (aside / name[:2] / name).unlink(missing_ok=True)
            except (sqlite3.Error, OSError) as error:
                log.warning("Removed %s, as a person could not be erased from it: %s", copy, error)
                for suffix in ("", "-wal", "-shm", "-journal"):
                    Path(f"{copy}{suffix}").unlink(missing_ok=True)
                if copy.suffix == KEPT:
                    shutil.rmtree(aside, ignore_errors=True)


def _delete_from(copy: Path, persons: Collection[str]) -> list[str]:
    """Returns the names of the files that the copy no longer uses."""
    with closing(open_existing(copy)) as database:
        database.executescript("PRAGMA foreign_keys = 1; PRAGMA secure_delete = 1")
        with database:
            database.executemany("DELETE FROM person WHERE id = ?", [(each,) for each in persons])
        if not has_table(database, "file"):
            return []
        return [name for (name,) in database.execute("SELECT name FROM file WHERE unused = 1")]
