"""The history as CSV: one row for each snapshot that is not in the trash."""

import time
from collections.abc import AsyncIterator, Sequence
from functools import partial
from typing import Annotated

from msgspec import Meta, Struct
from peewee import fn

from appliance.audit.spreadsheet import as_text, csv_of
from appliance.database.connection import Database, Row, Transaction
from appliance.database.tables import PERSON
from appliance.library.records import Source
from appliance.library.tables import IMAGE, SNAPSHOT, STRANGER
from appliance.persons.records import person
from appliance.support.clock import iso

_COLUMNS = ["time", "localTime", "camera", "source", "person", "personName"]
_COLUMNS += ["claimed", "claimedName", "stranger", "taught", "snapshot"]
_WINDOW = 500  # keys that one transaction looks through; every request needs the same connection
_Time = Annotated[int, Meta(ge=0, description="Unix ms")]


class VisitFilter(Struct, forbid_unknown_fields=True):
    """What visits must match. `until` is exclusive, and `person` is an id."""

    since: _Time | None = None
    until: _Time | None = None
    camera: str = ""
    person: str = ""


async def visits_as_csv(database: Database, wanted: VisitFilter) -> AsyncIterator[bytes]:
    """The newest first. An unknown person is refused at once, before any line is made."""
    if wanted.person:
        await database.read(lambda tx: person(tx, wanted.person))
    return csv_of(_COLUMNS, _pages(database, wanted))


async def _pages(database: Database, wanted: VisitFilter) -> AsyncIterator[list[Sequence[object]]]:
    newest = IMAGE.select(fn.max(IMAGE.c.key))
    query = newest
    while last := (await database.read(partial(Transaction.column, query=query)))[0]:
        first = last - _WINDOW + 1
        if rows := await database.read(partial(_page, wanted, first, last)):
            yield [_cells(row) for row in rows]
        query = newest.where(IMAGE.c.key < first)


def _page(wanted: VisitFilter, first: int, last: int, tx: Transaction) -> list[Row]:
    c = IMAGE.c
    who = PERSON.c.id, PERSON.c.name, STRANGER.c.stranger, SNAPSHOT.c.taught
    query = (
        IMAGE.select(c.created_at, c.camera, c.source, *who, c.id)
        .left_outer_join(PERSON, on=PERSON.c.key == c.person)
        .left_outer_join(STRANGER, on=STRANGER.c.image == c.key)
        .left_outer_join(SNAPSHOT, on=SNAPSHOT.c.image == c.key)
        .where(c.key.between(first, last), c.in_trash == 0, c.source != Source.UPLOAD.value)
    )
    created_at = c.created_at + 0  # or SQLite would go through the whole period for each window
    if wanted.since is not None:
        query = query.where(created_at >= wanted.since)
    if wanted.until is not None:
        query = query.where(created_at < wanted.until)
    if wanted.camera:
        query = query.where(c.camera == wanted.camera)
    if wanted.person:
        query = query.where(PERSON.c.id == wanted.person)
    return tx.rows(query.order_by(c.key.desc()))


def _cells(row: Row) -> Sequence[object]:
    """Someone who was only claimed may not have been there, so they have columns of their own."""
    at, camera, source, person_id, name, stranger, is_taught, snapshot = row
    local_time = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(at // 1000))
    named, nobody = [as_text(person_id or ""), as_text(name or "")], ["", ""]
    is_claim = source in (Source.UNVERIFIED, Source.SPOOF) and not is_taught
    who = nobody + named if is_claim else named + nobody
    taught = "yes" if is_taught else ""
    return iso(at), local_time, as_text(camera), source, *who, stranger, taught, snapshot
