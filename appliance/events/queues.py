"""Where events wait for their receivers: as rows, and in memory until they can be written."""

from collections import Counter
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from peewee import Select, fn

from appliance.database.connection import Database, Transaction
from appliance.database.tables import OUTBOX
from appliance.database.uptime import UptimeClock
from appliance.monitoring.metrics import Metrics
from appliance.persons.records import is_gone

MAX_UNWRITTEN = 1000  # for each receiver
_REMOVED_AT_ONCE = 200  # Their pages must fit in the reserve of a full disk.


class Queued(NamedTuple):
    """One event for one receiver. `event` is JSON, and `reading` the uptime when it happened."""

    key: int
    person: int | None
    event: bytes
    reading: int


class Queues:
    """A queue for each receiver, in the order of the keys.

    Adding and removing take effect at once, in memory, and `save` brings the rows up to date. So
    no event waits for the disk.
    """

    def __init__(
        self,
        names: Collection[str],
        capacity: int,
        database: Database,
        uptime: UptimeClock,
        metrics: Metrics,
    ) -> None:
        self._capacity, self._database, self._uptime = capacity, database, uptime
        self._dropped = metrics.events_dropped
        self._unwritten: dict[str, dict[int, Queued]] = {name: {} for name in names}
        self._removed: dict[int, str] = {}  # rows that are still to be deleted, with their receiver
        self.last_of_earlier_runs = self._last_key = self._last_being_written = 0

    async def load(self) -> None:
        newest = OUTBOX.select(fn.ifnull(fn.max(OUTBOX.c.key), 0))
        (self._last_key,) = await self._database.read(lambda tx: tx.column(newest))
        self.last_of_earlier_runs = self._last_key

    @property
    def last_key(self) -> int:
        return self._last_key

    def add(self, name: str, person: int | None, event: bytes, reading: int) -> None:
        self._last_key += 1
        unwritten = self._unwritten[name]
        unwritten[self._last_key] = Queued(self._last_key, person, event, reading)
        if len(unwritten) > MAX_UNWRITTEN:
            del unwritten[next(iter(unwritten))]
            self._dropped.labels(name).inc()

    def remove(self, name: str, key: int) -> None:
        if self._unwritten[name].pop(key, None) is None or key <= self._last_being_written:
            self._removed[key] = name

    async def after(self, name: str, key: int, limit: int) -> list[Queued]:
        """The first events behind that key."""
        c = OUTBOX.c
        while True:
            # These come first, as `save` may move them to the database during the read.
            found = {k: each for k, each in self._unwritten[name].items() if k > key}
            removed = set(self._removed)
            query = _queue_of(name).select(c.key, c.person, c.event, c.reading)
            query = query.where(c.key > key).order_by(c.key).limit(limit)
            rows = await self._database.read(partial(Transaction.rows, query=query))
            found |= {row[0]: Queued(*row) for row in rows}
            keys = sorted(found)[:limit]
            waiting = [found[k] for k in keys if k not in removed and k not in self._removed]
            if waiting or not keys:
                return waiting
            key = keys[-1]

    async def lengths(self) -> dict[str, int]:
        """It includes the queues of receivers that have left the settings."""
        query = OUTBOX.select(OUTBOX.c.receiver, OUTBOX.c.key)
        waiting = {key: name for name, events in self._unwritten.items() for key in events}
        removed = set(self._removed)
        waiting |= {k: name for name, k in await self._database.read(lambda tx: tx.rows(query))}
        lengths = Counter(name for key, name in waiting.items() if key not in removed)
        return dict.fromkeys(self._unwritten, 0) | lengths

    async def save(self) -> None:
        while keys := list(self._removed)[:_REMOVED_AT_ONCE]:
            delete = partial(
                Transaction.change, query=OUTBOX.delete().where(OUTBOX.c.key.in_(keys))
            )
            await self._database.write(delete, use_reserve=True)
            for key in keys:
                del self._removed[key]
        await self._write_new()

    async def drop_abandoned(self, before: int) -> None:
        """Drops the events from before that uptime whose receivers have left the settings."""
        c = OUTBOX.c
        query = OUTBOX.select(c.key, c.receiver).where(
            c.receiver.not_in(list(self._unwritten)), c.reading < before
        )
        for key, name in await self._database.read(lambda tx: tx.rows(query)):
            if key not in self._removed:
                self._removed[key] = name
                self._dropped.labels(name).inc()

    async def _write_new(self) -> None:
        batch = [(name, each) for name, new in self._unwritten.items() for each in new.values()]

        def write(tx: Transaction) -> dict[str, int]:
            self._uptime.save(tx)
            for name, each in batch:
                if not is_gone(tx, each.person):
                    tx.insert(OUTBOX, receiver=name, **each._asdict())
            return {name: self._trim(tx, name) for name in self._unwritten}

        if not batch:
            return
        self._last_being_written = self._last_key
        try:
            dropped = await self._database.write(write)
        finally:
            self._last_being_written = 0
        for name, count in dropped.items():
            self._dropped.labels(name).inc(count)
        for name, each in batch:
            self._unwritten[name].pop(each.key, None)

    def _trim(self, tx: Transaction, name: str) -> int:
        keys = _queue_of(name).select(OUTBOX.c.key).order_by(OUTBOX.c.key.desc())
        return tx.change(
            OUTBOX.delete().where(OUTBOX.c.key.in_(keys.limit(-1).offset(self._capacity)))
        )


def _queue_of(name: str) -> Select:
    queue: Select = OUTBOX.select().where(OUTBOX.c.receiver == name)
    return queue
