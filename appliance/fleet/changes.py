"""The records of the device's own people, in the order of their versions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from msgspec import Struct
from peewee import Select, fn

from appliance.database.connection import Transaction
from appliance.database.tables import CHANGE, PERSON, PHOTO, PHOTO_FILE
from appliance.errors import Conflict
from appliance.fleet.record import MAX_TEMPLATE_BYTES, OwnerKey, Record, RecordPhoto
from appliance.fleet.signing import Signer
from appliance.persons import template_records, versions
from pipeline.matching.embedder import Embedder

PAGE_BYTES = 4 << 20  # of photos; a page ends with the record that passes it


@dataclass(frozen=True)
class Page:
    """Consecutive records from the device's change log, for a follower or an export.

    `records` are keyed by slot. `cursor` is the version up to which nothing is left out.
    """

    records: dict[int, Record]
    cursor: int
    newest: int

    @property
    def more(self) -> bool:
        return self.cursor < self.newest


class Changes(Struct):
    """A page of the records that changed after a cursor.

    Send `cursor` as `since` for the next page, while `more` is true. `version` is the owner's
    newest.
    """

    owner: OwnerKey
    records: list[Record]
    cursor: int
    more: bool
    version: int


class Entry(Struct, array_like=True, omit_defaults=True):
    """One line of the broker's index: a record's slot, id, version and size, without its photos.

    Earlier releases ignore what follows the size.
    """

    slot: int
    id: str
    version: int
    size: int
    has_name: bool = False


Sized = TypeVar("Sized", Record, Entry)


def batches(items: Iterable[Sized], max_items: int) -> Iterator[list[Sized]]:
    """Each ends at `max_items` items, or with the one that passes `PAGE_BYTES`."""
    batch: list[Sized] = []
    for item in items:
        batch.append(item)
        if len(batch) == max_items or sum(each.size for each in batch) >= PAGE_BYTES:
            yield batch
            batch = []
    if batch:
        yield batch


def page(
    tx: Transaction,
    signer: Signer,
    embedder: Embedder,
    since: int,
    limit: int,
    *,
    only_deletions: bool = False,
    only_named: bool = False,
) -> Page:
    if since > (newest := versions.current(tx)):
        raise Conflict(
            f"This device is only at version {newest}, so the cursor {since} is not of its data. "
            "Start again from 0; on a follower, with `limen fleet forget`."
        )
    c = CHANGE.c
    query = CHANGE.select(c.slot, c.id, c.version, c.born, c.deleted)
    query = query.where(c.version > since, c.deleted >= only_deletions)
    if only_named:
        query = query.where(_has_name(c.id))
    rows = tx.rows(query.order_by(c.version).limit(limit + 1))
    records: dict[int, Record] = {}
    size = 0
    for slot, person_id, version, born, deleted in rows:
        if len(records) == limit or size >= PAGE_BYTES:
            return Page(records, since, newest)
        record = Record(1, signer.owner, person_id, version, born, bool(deleted), 0, [])
        if not deleted:
            _add_content(tx, record, embedder)
        record.sign(signer)
        records[slot], since, size = record, version, size + record.size
    return Page(records, newest, newest)


def entries(tx: Transaction, slots: range, up_to: int, deletions_up_to: int = 0) -> list[Entry]:
    """What there is in those slots, less what has changed after the version `up_to`.

    Deletions are listed up to the version `deletions_up_to`, if that is later.
    """
    c = CHANGE.c
    sizes = _enrolled(c.id).select(fn.total(fn.length(PHOTO_FILE.c.jpeg)))
    query = CHANGE.select(c.slot, c.id, c.version, sizes.alias("size"), _has_name(c.id))
    is_listed = (c.version + 0 <= up_to) | ((c.deleted == 1) & (c.version + 0 <= deletions_up_to))
    query = query.where(c.slot.between(slots[0], slots[-1]), is_listed)
    return [
        Entry(slot, person_id, version, int(size), bool(has_name))
        for slot, person_id, version, size, has_name in tx.rows(query)
    ]


def _has_name(person_id: object) -> object:
    c = PERSON.c
    return fn.EXISTS(PERSON.select(c.key).where(c.id == person_id, c.owner.is_null(), c.name != ""))


def _enrolled(person_id: object) -> Select:
    """Selects a person's enrolled photos. Adaptive samples stay on the device that took them."""
    photos = PERSON.select().join(PHOTO, on=PHOTO.c.person == PERSON.c.key)
    files = photos.join(PHOTO_FILE, on=PHOTO_FILE.c.photo == PHOTO.c.key)
    conditions = PERSON.c.id == person_id, PERSON.c.owner.is_null(), PHOTO.c.sampled_from.is_null()
    enrolled: Select = files.where(*conditions)
    return enrolled


def _add_content(tx: Transaction, record: Record, embedder: Embedder) -> None:
    person = PERSON.select(PERSON.c.created_at, PERSON.c.name).where(PERSON.c.id == record.id)
    ((record.creation_time, record.name),) = tx.rows(person)
    c, file = PHOTO.c, PHOTO_FILE.c
    query, column = template_records.with_templates(_enrolled(record.id), embedder)
    query = query.select(c.id, c.created_at, file.jpeg, file.portrait, column)
    for photo_id, created_at, jpeg, portrait, template in tx.rows(query.order_by(c.key)):
        fits = template is not None and len(template) <= MAX_TEMPLATE_BYTES
        made = (embedder.model, template) if fits else ("", b"")
        record.photos.append(RecordPhoto(photo_id, created_at, jpeg, portrait, *made))
