"""Notices a full disk, says so, and renews the database's reserve once there is room."""

import logging
from collections.abc import Callable
from contextlib import suppress

import trio

from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.errors import Refusal

log = logging.getLogger(__name__)

_POLL_SECONDS = 5
_CALM_POLLS = 6  # A disk that is freed and filled in turns is one outage.


class StorageMonitor:
    """Logs one line when the disk fills, and one when it has room again."""

    def __init__(self, folder: DataFolder, database: Database) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._folder, self._database = folder, database

    async def run(self) -> None:
        polls_to_calm = 0
        while True:
            if problem := self._folder.problem:
                if not polls_to_calm:
                    log.warning("%s Free some space in %s.", problem, self._folder.path)
                    self.on_change()
                polls_to_calm = _CALM_POLLS
            elif polls_to_calm and not (polls_to_calm := polls_to_calm - 1):
                log.info("The disk has room again.")
                self.on_change()
            with suppress(Refusal):
                await self._database.fill_reserve()
            await trio.sleep(_POLL_SECONDS)
