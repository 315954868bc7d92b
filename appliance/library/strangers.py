"""Groups the snapshots of one stranger, by the embeddings that the cameras have made anyway.

An embedding lies in a row that goes with its snapshot, and is compared only with those of its own
model. A group is no more than a number that those rows share.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import msgspec
import trio
from msgspec import Struct
from peewee import Select

from appliance.database.connection import Database, Row, Transaction
from appliance.errors import NotFound
from appliance.library.tables import IMAGE, SNAPSHOT, STRANGER
from appliance.persons.roster import Roster
from pipeline.geometry import Box
from pipeline.matching.grouping import MAX_GROUPED, group_for

_READ_AT_ONCE = 250  # embeddings; a verification that starts needs the same connection
_MAX_SHOWN = 4


@dataclass(frozen=True)
class Sighting:
    """A camera's embedding of a stranger's face, with the gallery's `resemblance` at the time."""

    embedding: bytes
    model: str
    resemblance: float


class StrangerVisit(Struct, rename="camel"):
    """One visit of a stranger. `snapshot` is the id of a library image, and `time` is Unix ms.

    `faceSize` is in pixels of the snapshot. The largest face tends to make the best photo.
    """

    snapshot: str
    time: int
    camera: str
    face_size: int


class Stranger(Struct, rename="camel"):
    """A group of snapshots that seem to show one person. Times are Unix ms.

    `visits` counts them all, and `snapshots` has the newest first. A list shows only four of them.
    """

    id: int
    visits: int
    first_seen: int
    last_seen: int
    snapshots: list[StrangerVisit]


class Strangers:
    """Finds the group of a stranger's new snapshot, and lists the groups."""

    def __init__(self, database: Database, roster: Roster) -> None:
        self._database, self._roster = database, roster

    async def group_of(self, sighting: Sighting, snapshot_id: str) -> int | None:
        """None for a newcomer. An earlier take of the same snapshot does not count."""
        embedder, rows = self._roster.embedder, list[Row]()
        if sighting.model != embedder.model:
            return None
        read = partial(_embeddings, sighting.model, snapshot_id)
        while page := await self._database.read(partial(read, rows[-1][0] if rows else 0)):
            rows += page
        face = embedder.unpack(sighting.embedding)[0]
        earlier = embedder.unpack(b"".join(embedding for _, _, embedding in rows))
        groups = [group for _, group, _ in rows]
        return await trio.to_thread.run_sync(
            group_for, embedder, face, earlier, groups, sighting.resemblance
        )

    async def page(self, limit: int, offset: int) -> tuple[list[Stranger], int]:
        """Those who came most often first, and then the most recent. Also gives their number."""
        groups = sorted((await self._groups()).items(), key=lambda each: -len(each[1]))
        shown = groups[offset : offset + limit]
        return [_stranger(group, visits, _MAX_SHOWN) for group, visits in shown], len(groups)

    async def get(self, group: int) -> Stranger:
        if not (visits := (await self._groups()).get(group)):
            raise NotFound("There is no such stranger. They may have been named, or have expired.")
        return _stranger(group, visits, len(visits))

    async def _groups(self) -> dict[int, list[StrangerVisit]]:
        c, groups = IMAGE.c, defaultdict(list)
        query = _with_images(STRANGER.c.stranger, c.id, c.created_at, c.camera, SNAPSHOT.c.face)
        query = query.join(SNAPSHOT, "CROSS JOIN", SNAPSHOT.c.image == c.key)
        query = query.where(c.in_trash == 0).order_by(STRANGER.c.image.desc())
        rows = await self._database.read(partial(Transaction.rows, query=query))
        for group, snapshot, time, camera, face in rows:
            size = round(math.sqrt(msgspec.json.decode(face, type=Box).area))
            groups[group].append(StrangerVisit(snapshot, time, camera, size))
        return groups


def add(tx: Transaction, image: int, sighting: Sighting, group: int | None) -> None:
    """A new group is numbered by its first snapshot. The oldest face makes way."""
    c = STRANGER.c
    tx.change(STRANGER.delete().where(c.image == image))
    face = {"model": sighting.model, "embedding": sighting.embedding}
    tx.insert(STRANGER, image=image, stranger=group or image, **face)
    oldest = STRANGER.select(c.image).order_by(c.image.desc()).limit(1).offset(MAX_GROUPED)
    tx.change(STRANGER.delete().where(c.image <= oldest))


def _with_images(*columns: object) -> Select:
    """A cross join makes SQLite start from the strangers, who are few."""
    return STRANGER.select(*columns).join(IMAGE, "CROSS JOIN", IMAGE.c.key == STRANGER.c.image)


def _embeddings(model: str, except_id: str, after: int, tx: Transaction) -> list[Row]:
    c = STRANGER.c
    query = _with_images(c.image, c.stranger, c.embedding).order_by(c.image).limit(_READ_AT_ONCE)
    return tx.rows(query.where(c.image > after, c.model == model, IMAGE.c.id != except_id))


def _stranger(group: int, visits: list[StrangerVisit], shown: int) -> Stranger:
    return Stranger(group, len(visits), visits[-1].time, visits[0].time, visits[:shown])
