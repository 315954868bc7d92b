"""Events wait here, as rows, until each of their receivers has taken them."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import msgspec
import trio
from peewee import Select, fn

from appliance.database.connection import Database, Transaction
from appliance.database.tables import OUTBOX
from appliance.database.uptime import UptimeClock
from appliance.errors import Refusal
from appliance.events.event import DeviceEvent
from appliance.events.outputs import Send
from appliance.monitoring.metrics import Metrics
from appliance.persons.records import is_gone
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.support.fault_state import FaultState

MAX_UNWRITTEN = 1000
_BATCH = 50


@dataclass
class Receiver:
    """The outbox's state for one broker or webhook: the events it wants, and its last fault."""

    types: Collection[EventType]
    fault_state: FaultState
    arrival: trio.Event


@dataclass(frozen=True)
class _Unwritten:
    """An event that waits in memory to be written to the database."""

    event: DeviceEvent
    person: int | None
    uptime: int


class Outbox:
    """A durable queue of events for each receiver. Delivery is in order, and at least once."""

    def __init__(
        self,
        wanted: Mapping[str, Collection[EventType]],
        capacity: int,
        database: Database,
        uptime: UptimeClock,
        roster: Roster,
        metrics: Metrics,
    ) -> None:
        self.receivers = {
            name: Receiver(types, FaultState(f"Sending events to {name}"), trio.Event())
            for name, types in wanted.items()
        }
        self._capacity, self._database, self._uptime = capacity, database, uptime
        self._roster, self._metrics = roster, metrics
        self._unwritten: list[_Unwritten] = []
        self._arrival = trio.Event()
        self._fault_state = FaultState("The outbox")

    def put(self, event: DeviceEvent, person: int | None = None, *, age: float = 0) -> None:
        """Never waits. An event about a person goes with them, if they are deleted.

        `age` is how many seconds ago it happened.
        """
        names = self._receivers_for(event)
        if len(self._unwritten) >= MAX_UNWRITTEN:
            for name in names:
                self._metrics.events_dropped.labels(name).inc()
        elif names:
            self._unwritten.append(_Unwritten(event, person, self._uptime.ago(age)))
            self._arrival.set()

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        newest = OUTBOX.select(fn.max(OUTBOX.c.key))
        self._last_of_earlier_runs = (await self._database.read(lambda tx: tx.column(newest)))[
            0
        ] or 0
        task_status.started()
        try:
            while True:
                await self._arrival.wait()
                self._arrival = trio.Event()
                try:
                    await self._write()
                    self._fault_state.clear()
                except Refusal as refusal:
                    self._fault_state.report(refusal)
                    self._arrival.set()
                    await trio.sleep(2)
        finally:
            with trio.move_on_after(2, shield=True), suppress(Refusal):
                await self._write()

    async def waiting(self) -> dict[str, int]:
        return await self._database.read(
            lambda tx: {name: tx.count(_queue_of(name)) for name in self.receivers}
        )

    async def deliver(self, name: str, send: Send) -> None:
        """Until `send` raises. An event is removed only after `send` has returned."""
        receiver, c = self.receivers[name], OUTBOX.c
        query = _queue_of(name).select(c.key, c.person, c.event, c.reading)
        query = query.order_by(c.key).limit(_BATCH)
        while True:
            receiver.arrival, done = trio.Event(), 0
            rows = await self._database.read(partial(Transaction.rows, query=query))
            try:
                for key, person, text, uptime in rows:
                    if person is None or person in self._roster.persons:
                        event = msgspec.json.decode(text, type=DeviceEvent)
                        if key > self._last_of_earlier_runs:
                            event.age = self._uptime.now() - uptime
                        await send(event)
                        self._metrics.events_sent.labels(name).inc()
                        receiver.fault_state.clear()
                    done = key
            finally:
                if done:
                    sent = OUTBOX.delete().where(c.receiver == name, c.key <= done)
                    with trio.CancelScope(shield=True):
                        await self._database.write(partial(Transaction.change, query=sent))
            if len(rows) < _BATCH:
                await receiver.arrival.wait()

    def _receivers_for(self, event: DeviceEvent) -> list[str]:
        return [name for name, each in self.receivers.items() if event.event_type in each.types]

    async def _write(self) -> None:
        def write(tx: Transaction) -> dict[str, int]:
            self._uptime.save(tx)
            for each in batch:
                if not is_gone(tx, each.person):
                    row = {"event": msgspec.json.encode(each.event), "person": each.person}
                    for name in self._receivers_for(each.event):
                        tx.insert(OUTBOX, receiver=name, reading=each.uptime, **row)
            return {name: self._trim(tx, name) for name in self.receivers}

        if batch := self._unwritten[:]:
            dropped = await self._database.write(write)
            del self._unwritten[: len(batch)]
            for name, count in dropped.items():
                self._metrics.events_dropped.labels(name).inc(count)
                self.receivers[name].arrival.set()

    def _trim(self, tx: Transaction, name: str) -> int:
        keys = _queue_of(name).select(OUTBOX.c.key).order_by(OUTBOX.c.key.desc())
        return tx.change(
            OUTBOX.delete().where(OUTBOX.c.key.in_(keys.limit(-1).offset(self._capacity)))
        )


def _queue_of(name: str) -> Select:
    queue: Select = OUTBOX.select().where(OUTBOX.c.receiver == name)
    return queue
