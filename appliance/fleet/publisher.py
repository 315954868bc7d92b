"""The owner's side of a group: keeps the broker's copy of its people up to date."""

import logging
from functools import partial

import msgspec
import trio

from appliance import mqtt
from appliance.database.connection import Database
from appliance.errors import Invalid, TooLarge
from appliance.fleet import broker_layout, changes
from appliance.fleet.broker_layout import SLOTS_PER_SHELF, WINDOW, Head, Shelf
from appliance.fleet.group import Group
from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from appliance.persons import versions
from appliance.persons.directory import Persons

log = logging.getLogger(__name__)

_PAGE = 256


class Publisher:
    """Publishes each change to this device's people as retained messages on the broker."""

    def __init__(self, group: Group, signer: Signer, database: Database, persons: Persons) -> None:
        self._group, self._signer, self._database, self._persons = group, signer, database, persons
        self._topics = group.topics
        self._last_deletion = 0  # Deletions up to this version went out ahead of their turn.

    async def run(self, connection: mqtt.MqttConnection) -> None:
        """Continues from what the broker has, so a broker that has lost all gets it all again."""
        head, has_published = await self._starting_point(connection), False
        self._last_deletion = 0
        while True:
            changed = self._persons.changed
            page = await self._database.read(
                partial(
                    changes.page,
                    signer=self._signer,
                    embedder=self._persons.roster.embedder,
                    since=head.version,
                    limit=_PAGE,
                )
            )
            if page.more:
                page.records.update(await self._later_deletions(page))
            if page.records or not has_published:
                await self._publish(connection, head, page)
                has_published = True
            self._group.version = head.version
            if head.withheld:
                self._group.fault_state.report(head.withheld_message)
            else:
                self._group.fault_state.clear()
            if not page.more:
                del page
                await changed.wait()

    async def _later_deletions(self, page: changes.Page) -> dict[int, Record]:
        """They go out with the page, so that they do not wait behind a backlog of photos."""
        since, embedder = max(page.cursor, self._last_deletion), self._persons.roster.embedder
        found = await self._database.read(
            lambda tx: changes.page(tx, self._signer, embedder, since, _PAGE, only_deletions=True)
        )
        self._last_deletion = found.cursor
        return found.records

    async def _starting_point(self, connection: mqtt.MqttConnection) -> Head:
        if not (payload := (await connection.fetch([self._topics.head], 1)).get(self._topics.head)):
            return Head()
        try:
            head = broker_layout.unseal(payload, Head, self._signer.owner)
        except Invalid:
            log.warning("The group %s was published with another key.", self._group.name)
            return Head()
        # The broker can be ahead only if an old database was put back by hand.
        await self._database.write(
            lambda tx: versions.advance_to(tx, head.version), use_reserve=True
        )
        if unknown := await self._unknown_slots(connection, head):
            log.info("The broker has changes that this device has lost. Publishing all again.")
            for start in range(0, len(unknown), _PAGE):
                slots = unknown[start : start + _PAGE]
                await connection.publish(
                    [(self._topics.record(slot), b"") for slot in slots], retain=True
                )
            await connection.publish(
                [(self._topics.shelf(n), b"") for n in head.shelves], retain=True
            )
            return Head()
        # The broker may take larger messages by now.
        head.version = min([head.version, *(each.version - 1 for each in head.withheld.values())])
        return head

    async def _unknown_slots(self, connection: mqtt.MqttConnection, head: Head) -> list[int]:
        """The slots whose record the database knows nothing of, as after a restore."""
        numbers, unknown = list(head.shelves), []
        for start in range(0, len(numbers), WINDOW):
            topics = [self._topics.shelf(number) for number in numbers[start : start + WINDOW]]
            for payload in (await connection.fetch(topics, 5)).values():
                try:
                    shelf = broker_layout.unseal(payload, Shelf, self._signer.owner)
                except Invalid:
                    continue
                own = {each.slot: each for each in await self._entries(shelf.number, 2**53)}
                for entry in shelf.entries:
                    mine = own.get(entry.slot)
                    if mine is None or mine.id != entry.id or mine.version < entry.version:
                        unknown.append(entry.slot)
        return unknown

    async def _entries(self, shelf: int, up_to: int) -> list[changes.Entry]:
        slots = range(shelf * SLOTS_PER_SHELF, (shelf + 1) * SLOTS_PER_SHELF)
        return await self._database.read(
            lambda tx: changes.entries(tx, slots, up_to, self._last_deletion)
        )

    async def _publish(
        self, connection: mqtt.MqttConnection, head: Head, page: changes.Page
    ) -> None:
        """Publishes records, then shelves, then the head."""

        async def publish(slot: int, record: Record) -> None:
            head.withheld.pop(slot, None)
            try:
                await connection.publish(
                    [(self._topics.record(slot), msgspec.json.encode(record))], retain=True
                )
            except TooLarge:
                head.withheld[slot] = changes.Entry(slot, record.id, record.version, record.size)

        async with trio.open_nursery() as nursery:
            for slot, record in page.records.items():
                nursery.start_soon(publish, slot, record)
        shelves = []
        for number in {slot // SLOTS_PER_SHELF for slot in page.records}:
            shelf = Shelf(number, page.cursor, await self._entries(number, page.cursor))
            shelves.append((self._topics.shelf(number), broker_layout.seal(shelf, self._signer)))
            head.shelves[number] = page.cursor
        await connection.publish(shelves, retain=True)
        head.version = page.cursor
        # A shelf leaves out whoever has changed since the page was read.
        head.complete = page.cursor == await self._database.read(versions.current)
        await connection.publish(
            [(self._topics.head, broker_layout.seal(head, self._signer))], retain=True
        )
