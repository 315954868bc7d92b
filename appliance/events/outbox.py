"""Hands each event to each of its receivers, however long that takes."""

import logging
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
import trio

from appliance.database.connection import Database
from appliance.database.uptime import DAY, HOUR, UptimeClock
from appliance.errors import Refusal, StorageFull
from appliance.events.event import DeviceEvent
from appliance.events.outputs import Rejected, Send
from appliance.events.queues import Queued, Queues
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.support.fault_state import MAX_PAUSE_SECONDS, FaultState
from pipeline.backoff import Backoff

log = logging.getLogger(__name__)

KEPT_DAYS = 7  # of running time, for an event that its receiver rejects or that has none
_ABANDONED = f"it is not in the settings, so its events are dropped when {KEPT_DAYS} days old"
_BATCH = 50
_SECOND_TRY_SECONDS = 0.25


@dataclass
class Receiver:
    """The outbox's state for one broker or webhook: the events it wants, and how far it is."""

    name: str
    types: Collection[EventType]
    fault_state: FaultState
    arrival: trio.Event = field(default_factory=trio.Event)
    is_rejecting: bool = False
    last_tried: int = 0  # What still waits up to this key has been rejected.
    last_delayed: int = 0  # What still waits up to this key has waited through an outage.
    last_taken: int = 0
    last_repeated: int = 0


class Outbox:
    """Delivers events at least once, and in order unless the receiver rejects some.

    A rejection may be about one event, or about all, as with a wrong secret. Nothing tells which.
    So a rejected event stays, and later ones may pass it.
    """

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
            name: Receiver(name, types, FaultState(f"Sending events to {name}"))
            for name, types in wanted.items()
        }
        self.listeners: list[Callable[[DeviceEvent, int], None]] = []  # to events about a person
        self._queues = Queues(wanted, capacity, database, uptime, metrics)
        self._uptime, self._roster, self._metrics = uptime, roster, metrics
        self._changed = trio.Event()
        self._fault_state = FaultState("The outbox")

    async def load(self) -> None:
        """Call this before the first `put`."""
        await self._queues.load()

    def put(self, event: DeviceEvent, person: int | None = None, *, age: float = 0) -> None:
        """Never waits. An event about a person goes with them, if they are deleted.

        `age` is how many seconds ago it happened.
        """
        for name, receiver in self.receivers.items():
            if event.event_type in receiver.types:
                self._queues.add(name, person, msgspec.json.encode(event), self._uptime.ago(age))
                receiver.arrival.set()
                self._changed.set()
        if person is not None:
            for listener in self.listeners:
                listener(event, person)

    async def run(self) -> None:
        """Keeps the queues on the disk."""
        sweep_at = -math.inf
        try:
            for name in (await self.waiting()).keys() - self.receivers.keys():
                log.warning("Events wait for %s, but %s.", name, _ABANDONED)
            while True:
                self._changed = trio.Event()
                try:
                    if trio.current_time() >= sweep_at:
                        sweep_at = trio.current_time() + HOUR
                        await self._queues.drop_abandoned(self._uptime.ago(KEPT_DAYS * DAY))
                    await self._queues.save()
                    self._fault_state.clear()
                except Refusal as refusal:
                    if not isinstance(refusal, StorageFull):  # which the storage monitor reports
                        self._fault_state.report(refusal)
                    await trio.sleep(2)
                else:
                    with trio.move_on_at(sweep_at):
                        await self._changed.wait()
        finally:
            with trio.move_on_after(2, shield=True), suppress(Refusal):
                await self._queues.save()

    async def waiting(self) -> dict[str, int]:
        """It includes receivers that have left the settings, while events wait for them."""
        return await self._queues.lengths()

    def problem_of(self, name: str) -> str | None:
        return self.receivers[name].fault_state.problem if name in self.receivers else _ABANDONED

    async def deliver(self, name: str, send: Send, *, after_outage: bool = False) -> None:
        """Until `send` raises anything but `Rejected`. An event is removed once it has returned."""
        receiver, backoff = self.receivers[name], Backoff(0.25, MAX_PAUSE_SECONDS)
        if after_outage:
            receiver.last_delayed = self._queues.last_key
        while True:
            receiver.arrival = trio.Event()
            await self._send_in_order(receiver, send)
            if not receiver.is_rejecting:
                await receiver.arrival.wait()
            elif not await self._repeat_one(receiver, send):
                with trio.move_on_after(backoff.after_failure(trio.current_time())):
                    await receiver.arrival.wait()

    async def _send_in_order(self, receiver: Receiver, send: Send) -> None:
        """Begins with the oldest, so that a receiver that has been fixed gets all in order.

        After a rejection, it goes on with the events that have never been tried.
        """
        was_rejecting, receiver.is_rejecting, key = receiver.is_rejecting, False, 0
        while batch := await self._queues.after(receiver.name, key, _BATCH):
            for queued in batch:
                is_new, key = queued.key > receiver.last_tried, queued.key
                has_second_try = is_new and not receiver.is_rejecting
                is_done = await self._try(receiver, queued, send)
                if not is_done and has_second_try:  # A passing fault should not upset the order.
                    receiver.is_rejecting = False
                    await trio.sleep(_SECOND_TRY_SECONDS)
                    is_done = await self._try(receiver, queued, send)
                receiver.last_tried = max(receiver.last_tried, key)
                if not (is_done or is_new):
                    key = receiver.last_tried
                    break
        if was_rejecting and not receiver.is_rejecting:
            receiver.fault_state.clear()

    async def _repeat_one(self, receiver: Receiver, send: Send) -> bool:
        """The rejected events take turns, as the oldest may be one that is never taken."""
        found = await self._queues.after(receiver.name, receiver.last_repeated, 1)
        if not found or found[0].key > receiver.last_tried:
            receiver.last_repeated = 0
            return False
        receiver.last_repeated = found[0].key
        return await self._try(receiver, found[0], send)

    async def _try(self, receiver: Receiver, queued: Queued, send: Send) -> bool:
        """Returns whether the event has left the queue."""
        if queued.person is None or queued.person in self._roster.persons:
            event = msgspec.json.decode(queued.event, type=DeviceEvent)
            age = self._uptime.now() - queued.reading
            if queued.key > self._queues.last_of_earlier_runs:
                event.age = age
            event.delayed = queued.key <= max(receiver.last_delayed, receiver.last_tried)
            try:
                await send(event)
            except Rejected as rejection:
                if age < KEPT_DAYS * DAY or receiver.last_taken < queued.key:
                    receiver.is_rejecting = True
                    receiver.fault_state.report(rejection)
                    return False
                self._metrics.events_dropped.labels(receiver.name).inc()
            else:
                receiver.last_taken = max(receiver.last_taken, queued.key)
                self._metrics.events_sent.labels(receiver.name).inc()
                if not receiver.is_rejecting:
                    receiver.fault_state.clear()
        self._queues.remove(receiver.name, queued.key)
        self._changed.set()
        return True
