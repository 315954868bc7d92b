"""Deleting so that the bytes leave the data folder: its files, its log, and its safety copies."""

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
    def __init__(self, folder: DataFolder, database: Database, files: Files) -> None:
        self._folder, self._database, self._files = folder, database, files
        self._put_off = trio.Event()
        self._one_at_a_time = trio.Lock()

    async def run(self) -> None:
        """Finishes what a crash has left, and then what had to wait for a backup."""
        await trio.to_thread.run_sync(clear_scratch, self._folder.path)
        while True:
            await self.finish()
            await self._put_off.wait()
            await trio.sleep(2)
            self._put_off = trio.Event()

    async def delete(self, work: Callable[[Transaction], T]) -> T:
        self._folder.maintain_reserve()
        result = await self._database.write(work)
        await self.finish()
        return result

    async def finish(self, persons: Collection[str] = ()) -> None:
        """After a deletion has been committed. `persons` are the ids of the people that it took."""
        with trio.CancelScope(shield=True):
            async with self._one_at_a_time:
                if persons:
                    await trio.to_thread.run_sync(self._purge, persons)
                try:
                    await self._files.collect()
                    if await self._database.scrub():
                        return
                except Refusal as refusal:
                    log.debug("Deleted bytes stay for now: %s", refusal)
                self._put_off.set()

    def _purge(self, persons: Collection[str]) -> None:
        """From the copies of the database that upgrades and restores leave."""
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
