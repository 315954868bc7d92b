"""The audit log of the running service: reading it, and removing what has expired."""

import logging
from collections.abc import AsyncIterator
from contextlib import suppress

import trio
from peewee import fn

from appliance.audit import reading
from appliance.audit.actions import Action
from appliance.audit.actors import current_actor
from appliance.audit.reading import AuditEntry, AuditFilter
from appliance.audit.recording import record
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.tables import AUDIT, AUDIT_MARK
from appliance.database.uptime import DAY, HOUR, UptimeClock
from appliance.errors import StorageFull, Unavailable

log = logging.getLogger(__name__)

_SWEEP_BATCH = 2000


class AuditLog:
    """Keeps each entry for `days` of running time, so that a wrong clock removes nothing.

    Commands write entries too, and do not know the running time. So an entry's days start at the
    next sweep, which leaves one mark for all that are new.
    """

    def __init__(
        self, days: int, database: Database, erasure: Erasure, uptime: UptimeClock
    ) -> None:
        self.days = days
        self._database, self._erasure, self._uptime = database, erasure, uptime

    def pages(
        self, wanted: AuditFilter, limit: int | None = None
    ) -> AsyncIterator[list[AuditEntry]]:
        return reading.pages(self._database, wanted, limit)

    async def record(self, action: Action, subject: str = "", detail: str = "") -> None:
        """Call this just before something that has no transaction of its own.

        If the disk takes no entry, it goes to the service's log instead. A full disk must not keep
        a deletion from the followers.
        """
        try:
            await self._database.write(lambda tx: record(tx, action, subject, detail))
        except (StorageFull, Unavailable) as refusal:
            entry = f"{current_actor()}: {action} {subject} {detail}"
            log.warning("The audit log lacks the entry %r. %s", entry, refusal)

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """The first mark comes before the start is over, so that an idle device writes nothing."""
        with suppress(StorageFull):
            await self._mark_new()
        task_status.started()
        while True:
            with suppress(StorageFull):
                await self.sweep()
            await trio.sleep(HOUR)

    async def sweep(self) -> None:
        """It writes only if an entry is new or has expired."""
        while await self._database.read(self._expired):
            await self._erasure.delete(self._remove_expired)
        await self._mark_new()

    async def _mark_new(self) -> None:
        if await self._database.read(_unmarked):
            await self._database.write(self._mark)

    def _mark(self, tx: Transaction) -> None:
        tx.insert(AUDIT_MARK, entry=_unmarked(tx), reading=self._uptime.after(tx, 0))

    def _expired(self, tx: Transaction) -> list[int]:
        """The keys of the oldest few."""
        is_old = AUDIT_MARK.c.reading <= self._uptime.ago(self.days * DAY)
        last = AUDIT_MARK.select(fn.max(AUDIT_MARK.c.entry)).where(is_old)
        keys = AUDIT.select(AUDIT.c.key).where(AUDIT.c.key <= last)
        return tx.column(keys.order_by(AUDIT.c.key).limit(_SWEEP_BATCH))

    def _remove_expired(self, tx: Transaction) -> None:
        last = max(self._expired(tx), default=0)
        tx.change(AUDIT.delete().where(AUDIT.c.key <= last))
        tx.change(AUDIT_MARK.delete().where(AUDIT_MARK.c.entry <= last))


def _unmarked(tx: Transaction) -> int | None:
    """The newest entry's key, unless a mark covers it."""
    marked = tx.column(AUDIT_MARK.select(fn.max(AUDIT_MARK.c.entry)))[0] or 0
    newest: int | None = tx.column(AUDIT.select(fn.max(AUDIT.c.key)).where(AUDIT.c.key > marked))[0]
    return newest
