"""Collections of images, and the links by which they are shared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from peewee import SQL, Select, fn

from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.uptime import UptimeClock
from appliance.errors import Conflict, NotFound
from appliance.library import records
from appliance.library.images import new_id
from appliance.library.records import Image
from appliance.library.search import TrashState
from appliance.library.tables import COLLECTION, IMAGE, MEMBER
from appliance.support.clock import now_ms
from appliance.support.keys import digest, new_key

MAX_COLLECTIONS = MAX_MEMBERS = 1000
_NO_LINK = "This link has expired, was revoked, or never existed."


@dataclass(frozen=True)
class Collection:
    """A named set of library images, which a link can share.

    `count` and every list of members leave out the images in the trash, unless asked for those.
    """

    key: int
    id: str
    name: str
    created_at: int
    count: int
    shared_until: int | None


@dataclass(frozen=True)
class CollectionWithImages:
    """A collection with the ids of its images, in the order in which they were added."""

    collection: Collection
    images: list[str]


class Collections:
    """Creates, changes and deletes collections, and makes and checks their shared links."""

    def __init__(self, database: Database, erasure: Erasure, uptime: UptimeClock) -> None:
        self._database, self._erasure, self._uptime = database, erasure, uptime

    async def all(self, trash: TrashState) -> list[Collection]:
        return await self._database.read(lambda tx: self._select(tx, COLLECTION.c.key > 0, trash))

    async def get(self, collection_id: str, trash: TrashState) -> CollectionWithImages:
        return await self._database.read(lambda tx: self._with_images(tx, collection_id, trash))

    async def add(self, name: str, images: Sequence[str]) -> CollectionWithImages:
        def add(tx: Transaction) -> CollectionWithImages:
            if tx.count(COLLECTION.select()) >= MAX_COLLECTIONS:
                raise Conflict(f"There are {MAX_COLLECTIONS} collections, the limit.")
            key = tx.insert(COLLECTION, id=(made := new_id()), name=name, created_at=now_ms())
            _add_members(tx, key, images)
            return self._with_images(tx, made)

        return await self._database.write(add)

    async def change(
        self, collection_id: str, name: str | None, images: Sequence[str] | None
    ) -> CollectionWithImages:
        """`images` replaces the members, but for those in the trash, which a client never saw."""

        def change(tx: Transaction) -> CollectionWithImages:
            key = self._get(tx, collection_id).key
            if name is not None:
                tx.update(COLLECTION, COLLECTION.c.key == key, name=name)
            if images is not None:
                visible = MEMBER.c.image.in_(_members(tx, key, IMAGE.c.key))
                tx.change(MEMBER.delete().where(MEMBER.c.collection == key, visible))
                _add_members(tx, key, images)
            return self._with_images(tx, collection_id)

        return await self._database.write(change)

    async def set_member(
        self, collection_id: str, image_id: str, *, belongs: bool
    ) -> CollectionWithImages:
        def change(tx: Transaction) -> CollectionWithImages:
            key = self._get(tx, collection_id).key
            if belongs:
                _add_members(tx, key, [image_id])
            else:
                is_it = MEMBER.c.image == records.key_of(tx, image_id)
                tx.change(MEMBER.delete().where(MEMBER.c.collection == key, is_it))
            return self._with_images(tx, collection_id)

        return await self._database.write(change)

    async def delete(self, collection_id: str) -> None:
        """Its images stay."""

        def delete(tx: Transaction) -> None:
            tx.change(
                COLLECTION.delete().where(COLLECTION.c.key == self._get(tx, collection_id).key)
            )

        await self._erasure.delete(delete)

    async def share(
        self, collection_id: str, seconds: int | None
    ) -> tuple[CollectionWithImages, str | None]:
        """Ends any earlier link, and with `seconds` makes a new one. Returns its secret."""
        secret = new_key() if seconds else None

        def share(tx: Transaction) -> CollectionWithImages:
            tx.update(
                COLLECTION,
                COLLECTION.c.key == self._get(tx, collection_id).key,
                link=secret and digest(secret),
                link_seconds=seconds,
                link_reading=self._uptime.after(tx, 0),
                linked_at=now_ms(),
            )
            return self._with_images(tx, collection_id)

        return await self._database.write(share), secret

    async def shared(self, secret: str, only: str | None = None) -> tuple[Collection, list[Image]]:
        """What a link shows; with `only`, just that image of it."""

        def read(tx: Transaction) -> tuple[Collection, list[Image]]:
            found = self._select(tx, COLLECTION.c.link == digest(secret))
            if not found or found[0].shared_until is None:
                raise NotFound(_NO_LINK)
            keys = _members(tx, found[0].key, IMAGE.c.key, only=only)
            if only is not None and not keys:
                raise NotFound("The collection has no such image.")
            return found[0], records.load(tx, keys)

        return await self._database.read(read)

    def _with_images(
        self, tx: Transaction, collection_id: str, trash: TrashState = TrashState.OUT
    ) -> CollectionWithImages:
        collection = self._get(tx, collection_id, trash)
        return CollectionWithImages(collection, _members(tx, collection.key, IMAGE.c.id, trash))

    def _get(
        self, tx: Transaction, collection_id: str, trash: TrashState = TrashState.OUT
    ) -> Collection:
        if not (found := self._select(tx, COLLECTION.c.id == collection_id, trash)):
            raise NotFound(f"There is no collection {collection_id[:60]!r}.")
        return found[0]

    def _select(
        self, tx: Transaction, condition: object, trash: TrashState = TrashState.OUT
    ) -> list[Collection]:
        c = COLLECTION.c
        count = _visible_members(c.key, trash).select(fn.count(SQL("*")))
        link = c.link_seconds, c.link_reading, c.linked_at
        query = COLLECTION.select(c.key, c.id, c.name, c.created_at, count, *link)
        found = []
        for key, name, title, created, size, seconds, uptime, linked in tx.rows(
            query.where(condition).order_by(c.key)
        ):
            is_shared = seconds and self._uptime.since(uptime, linked) < seconds
            until = linked + 1000 * seconds if is_shared else None
            found.append(Collection(key, name, title, created, size, until))
        return found


def _visible_members(collection: object, trash: TrashState) -> Select:
    joined = MEMBER.select().join(IMAGE, "CROSS JOIN", IMAGE.c.key == MEMBER.c.image)
    visible: Select = joined.where(MEMBER.c.collection == collection, trash.condition)
    return visible


def _members(
    tx: Transaction,
    collection: int,
    column: object,
    trash: TrashState = TrashState.OUT,
    only: str | None = None,
) -> list[Any]:
    """In the order in which they were added."""
    query = _visible_members(collection, trash).select(column).order_by(MEMBER.c.key)
    return tx.column(query if only is None else query.where(IMAGE.c.id == only))


def _add_members(tx: Transaction, collection: int, images: Sequence[str]) -> None:
    for image in images:
        row = {MEMBER.c.collection: collection, MEMBER.c.image: records.key_of(tx, image)}
        tx.change(MEMBER.insert(row).on_conflict_ignore())
    if tx.count(MEMBER.select().where(MEMBER.c.collection == collection)) > MAX_MEMBERS:
        raise Conflict(f"A collection may hold {MAX_MEMBERS} images.")
