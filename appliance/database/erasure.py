"""Secure deletion: bytes also leave the stored files, the write-ahead log and database copies."""

import logging
from collections.abc import Callable
from typing import TypeVar

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.copies import Copies
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.scratch import clear_scratch
from appliance.errors import Refusal
from appliance.support.shares import PublicQueue

log = logging.getLogger(__name__)

T = TypeVar("T")


class Erasure:
    """Follows each deletion by removing its bytes from the disk, and retries until it can."""

    def __init__(self, folder: DataFolder, database: Database, files: Files) -> None:
        self._folder, self._database, self._files = folder, database, files
        self._copies = Copies(folder, database)
        self._deferred = trio.Event()
        self._lock, self._public = trio.Lock(), PublicQueue()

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

    async def finish(self) -> None:
        """Call this once a deletion is committed."""
        with trio.CancelScope(shield=True):
            async with self._public.turn(), self._lock:
                try:
                    await self._copies.erase_deleted()
                    await self._files.collect()
                    if await self._database.scrub():
                        return
                except Refusal as refusal:
                    log.debug("Deleted bytes stay for now: %s", refusal)
                self._deferred.set()
