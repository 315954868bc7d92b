"""A follower's side of a group: fetches from the broker what it lacks."""

import math
from contextlib import suppress
from functools import partial

import msgspec
import trio

from appliance import mqtt
from appliance.database.connection import Database, Transaction
from appliance.errors import Invalid, StorageFull
from appliance.fleet import broker_layout, owners
from appliance.fleet.applying import Applier
from appliance.fleet.broker_layout import WINDOW, Head, Shelf
from appliance.fleet.changes import Entry, batches
from appliance.fleet.group import Group
from appliance.fleet.record import Record

_TIMEOUT_SECONDS = 5
_SLOWEST_BYTES_A_SECOND = 50_000
_RETRY_SECONDS = 2, 300


class Follower:
    """Watches a group's head on the broker, and fetches and applies the records that changed."""

    def __init__(self, group: Group, owner: str, database: Database, applier: Applier) -> None:
        self._group, self._owner, self._database, self._applier = group, owner, database, applier
        self._topics = group.topics
        self._newest_shelf = 0  # the highest version among those read in this catch-up

    async def run(self, connection: mqtt.MqttConnection) -> None:
        """What is missing or refused holds up nothing else, and is tried again."""
        topic, fault_state, pause = self._topics.head, self._group.fault_state, 0
        await connection.subscribe([topic])
        with trio.move_on_after(_TIMEOUT_SECONDS):
            await connection.until(lambda: topic in connection.latest)
        while True:
            payload = connection.latest.get(topic)
            try:
                if not payload:
                    raise Invalid("its owner has published nothing")
                await self._catch_up(connection, broker_layout.unseal(payload, Head, self._owner))
                fault_state.clear()
                pause = 0
            except Invalid as error:
                fault_state.report(error)
                pause = min(max(2 * pause, _RETRY_SECONDS[0]), _RETRY_SECONDS[1])
            with trio.move_on_after(pause or math.inf):
                await connection.until(
                    lambda seen=payload: connection.latest.get(topic) is not seen  # type: ignore[misc]
                )

    async def _catch_up(self, connection: mqtt.MqttConnection, head: Head) -> None:
        """Raises `Invalid` for the first fault, once all the rest is done."""
        self._group.version = head.version
        cursor = await self._database.read(partial(owners.complete_up_to, public_key=self._owner))
        if unconfirmed := await self._database.read(lambda tx: owners.unconfirmed(tx, self._owner)):
            cursor = 0  # Only the whole index tells who is not the owner's.
        elif head.version <= cursor:
            return
        self._newest_shelf = 0
        problems: list[str] = []
        shelves: dict[int, int] = {}  # the version of each that has been read
        pending: dict[int, Entry] = {}  # records with photos, by slot
        newest: Head | None = head
        while newest or pending:
            if newest:
                head, self._group.version = newest, newest.version
                changed = [n for n, at in head.shelves.items() if at > shelves.get(n, cursor)]
                await self._read_shelves(connection, head, changed, pending, problems)
                shelves |= head.shelves
            if window := next(batches(pending.values(), WINDOW), None):
                await self._fetch(connection, window, problems)
                for entry in window:
                    del pending[entry.slot]
            newest = self._newer_head(connection, head)
        if head.withheld or problems:
            raise Invalid(head.withheld_message if head.withheld else problems[0])
        if unconfirmed and head.complete and self._newest_shelf <= head.version:
            await self._applier.drop_unconfirmed(self._owner)
        await self._database.write(
            lambda tx: owners.trust(tx, self._owner, None, head.version, False), use_reserve=True
        )

    def _newer_head(self, connection: mqtt.MqttConnection, head: Head) -> Head | None:
        with suppress(Invalid):
            payload = connection.latest.get(self._topics.head, b"")
            if (latest := broker_layout.unseal(payload, Head, self._owner)).version > head.version:
                return latest
        return None

    async def _read_shelves(
        self,
        connection: mqtt.MqttConnection,
        head: Head,
        numbers: list[int],
        pending: dict[int, Entry],
        problems: list[str],
    ) -> None:
        """Applies their deletions, and leaves the other records in `pending`.

        So a door never waits for photos to learn that it must stop admitting someone.
        """
        for start in range(0, len(numbers), WINDOW):
            entries = await self._entries(
                connection, head, numbers[start : start + WINDOW], problems
            )
            for entry in entries:
                pending.pop(entry.slot, None)
            missing = await self._database.read(partial(self._missing, entries))
            missing = [each for each in missing if each.slot not in head.withheld]
            pending |= {each.slot: each for each in missing if each.size}
            for window in batches((each for each in missing if not each.size), WINDOW):
                await self._fetch(connection, window, problems)

    async def _entries(
        self, connection: mqtt.MqttConnection, head: Head, numbers: list[int], problems: list[str]
    ) -> list[Entry]:
        topics = {self._topics.shelf(number): number for number in numbers}
        found, entries = await connection.fetch(topics, _timeout(10_000 * len(topics))), []
        for topic, number in topics.items():
            try:
                if not found.get(topic):
                    raise Invalid(f"the broker lacks {topic}")
                shelf = broker_layout.unseal(found[topic], Shelf, self._owner)
                if shelf.number != number or shelf.version < head.shelves[number]:
                    raise Invalid(f"{topic} is out of date")
                entries += shelf.entries
                self._newest_shelf = max(self._newest_shelf, shelf.version)
            except Invalid as error:
                problems.append(str(error))
        return entries

    def _missing(self, entries: list[Entry], tx: Transaction) -> list[Entry]:
        owner, ids = owners.key_of(tx, self._owner), [each.id for each in entries]
        held, nameless = owners.versions(tx, owner, ids), owners.nameless(tx, owner, ids)
        return [
            each
            for each in entries
            if each.version > held.get(each.id, 0)
            or (each.has_name and each.version == nameless.get(each.id))
        ]

    async def _fetch(
        self, connection: mqtt.MqttConnection, window: list[Entry], problems: list[str]
    ) -> None:
        topics = {self._topics.record(entry.slot): entry for entry in window}
        found = await connection.fetch(topics, _timeout(sum(entry.size for entry in window)))
        records = []
        for topic, entry in topics.items():
            try:
                record = msgspec.json.decode(found.pop(topic, b""), type=Record)
            except (ValueError, RecursionError):
                problems.append(f"the broker has no readable record of {entry.id!r}")
                continue
            is_same_person = (record.owner, record.id) == (self._owner, entry.id)
            if not is_same_person or record.version < entry.version:
                problems.append(f"the broker's record of {entry.id!r} is out of date, or another's")
            elif entry.has_name and record.version == entry.version and record.name is None:
                problems.append(f"the broker's record of {entry.id!r} has lost its name")
            else:
                records.append(record)
        try:
            outcome = await self._applier.apply(records)
        except StorageFull as error:  # Deletions further on can still be applied.
            problems.append(str(error))
            return
        for objection in outcome.refused:
            problems.append(f"the record of {objection.id!r} was refused. {objection.reason}")


def _timeout(size: int) -> float:
    return _TIMEOUT_SECONDS + size / _SLOWEST_BYTES_A_SECOND
