"""The owner's side of a group: keeps the broker's copy of its people up to date."""

import logging
from contextlib import suppress
from functools import partial

import msgspec
import trio

from appliance import mqtt
from appliance.database.connection import Database
from appliance.errors import Invalid, TooLarge
from appliance.fleet import board, changes
from appliance.fleet.board import SHELF, Head, Shelf, Topics
from appliance.fleet.group import Group
from appliance.fleet.signing import Signer
from appliance.persons import versions
from appliance.persons.directory import Persons

log = logging.getLogger(__name__)

_PAGE = 256


class Publisher:
    def __init__(self, group: Group, signer: Signer, database: Database, persons: Persons) -> None:
        self._group, self._signer, self._database, self._persons = group, signer, database, persons
        self._topics: Topics = group.topics

    async def attend(self, link: mqtt.Link) -> None:
        """It goes on from what the broker has, so one that has forgotten all gets it all again."""
        head = await self._head_on(link)
        # The broker is ahead only of a database that was put back by hand.
        await self._database.write(lambda tx: versions.advance_to(tx, head.version))
        is_told, oversized = False, set[int]()
        while True:
            changed = self._persons.changed
            page = await self._database.read(
                partial(changes.page, signer=self._signer, since=head.version, limit=_PAGE)
            )
            if page.records or not is_told:
                oversized -= page.records.keys()
                oversized |= await self._publish(link, head, page)
                is_told = True
            self._group.version = head.version
            if oversized:
                self._group.trouble.report(f"{len(oversized)} records are too large for the broker")
            else:
                self._group.trouble.clear()
            if not page.more:
                del page
                await changed.wait()

    async def _head_on(self, link: mqtt.Link) -> Head:
        payload = (await link.fetch([self._topics.head], 1)).get(self._topics.head)
        with suppress(Invalid):
            return board.unseal(payload, Head, self._signer.owner) if payload else Head()
        log.warning("Another device has published to the group %s.", self._group.name)
        return Head()

    async def _publish(self, link: mqtt.Link, head: Head, page: changes.Page) -> set[int]:
        """Records, shelves and head, in this order. Returns the slots of the oversized records."""
        oversized = set()

        async def publish(slot: int, payload: bytes) -> None:
            try:
                await link.publish([(self._topics.record(slot), payload)], retain=True)
            except TooLarge:
                oversized.add(slot)

        async with trio.open_nursery() as nursery:
            for slot, record in page.records.items():
                nursery.start_soon(publish, slot, msgspec.json.encode(record))
        shelves = []
        for number in {slot // SHELF for slot in page.records}:
            slots = range(number * SHELF, (number + 1) * SHELF)
            entries = await self._database.read(
                partial(changes.entries, slots=slots, up_to=page.cursor)
            )
            shelf = Shelf(number, page.cursor, entries)
            shelves.append((self._topics.shelf(number), board.seal(shelf, self._signer)))
            head.shelves[number] = page.cursor
        await link.publish(shelves, retain=True)
        head.version = page.cursor
        await link.publish([(self._topics.head, board.seal(head, self._signer))], retain=True)
        return oversized
