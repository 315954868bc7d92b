"""Limits the room that the April API and the store take in the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder
from appliance.database.tables import USAGE
from appliance.errors import StorageFull


class Quota:
    """Undoes any write of the public that grows one API's rows beyond its `storage_mb`.

    It does the same on a disk that is down to the door's share. Triggers keep the count, so no
    route can forget it, and a write that adds nothing always passes.
    """

    def __init__(
        self, api: Literal["aging", "store"], max_mb: int, folder: DataFolder, database: Database
    ) -> None:
        self._api, self._max_mb, self._folder = api, max_mb, folder
        database.public_write_rules.append(self._enforced)

    def used(self, tx: Transaction) -> int:
        used: int = tx.column(USAGE.select(USAGE.c.bytes).where(USAGE.c.api == self._api))[0]
        return used

    def require_space(self, tx: Transaction, size: int = 0) -> None:
        self._folder.require_space(size, public=True)
        if self.used(tx) + size >= self._max_mb << 20:
            raise StorageFull(
                f"The {self._max_mb} MB of {self._api}.storage_mb are full. Remove something, or "
                "raise that setting."
            )

    def has_space(self, tx: Transaction) -> bool:
        try:
            self.require_space(tx)
        except StorageFull:
            return False
        return True

    @contextmanager
    def _enforced(self, tx: Transaction) -> Iterator[None]:
        before = self.used(tx)
        yield
        if self.used(tx) > before:
            self.require_space(tx)
