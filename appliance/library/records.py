"""Images as they are stored. Each function is a part of one transaction."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from peewee import SQL

from appliance.database.connection import Transaction
from appliance.database.tables import PERSON
from appliance.errors import NotFound
from appliance.library.tables import IMAGE, TAG, USAGE
from pipeline.geometry import Size


class Source(StrEnum):
    UPLOAD = "upload"
    IDENTIFIED = "identified"
    VERIFIED = "verified"
    UNVERIFIED = "unverified"
    STRANGER = "stranger"


@dataclass(frozen=True, slots=True)
class Image:
    source: Source
    size: Size
    in_trash: bool
    tags: list[str]
    id: str
    name: str
    file: str
    bytes: int
    created_at: int
    taken_at: int | None
    camera: str | None
    person: str | None


def load(tx: Transaction, keys: Sequence[int]) -> list[Image]:
    """In the order of `keys`."""
    # As text, since peewee takes longer over a hundred parameters than SQLite over the query.
    tags, among = defaultdict(list), SQL(f"({','.join(map(str, keys))})")
    of_them = TAG.select(TAG.c.image, TAG.c.tag).where(TAG.c.image.in_(among))
    for key, tag in tx.rows(of_them.order_by(TAG.c.image, TAG.c.position)):
        tags[key].append(tag)
    own, images = IMAGE.c, {}
    columns = [own.key, own.source, own.width, own.height, own.in_trash, own.id, own.name, own.file]
    columns += [own.bytes, own.created_at, own.taken_at, own.camera, PERSON.c.id]
    query = IMAGE.select(*columns).left_outer_join(PERSON, on=PERSON.c.key == own.person)
    for key, source, width, height, in_trash, *rest in tx.rows(query.where(own.key.in_(among))):
        images[key] = Image(Source(source), (width, height), bool(in_trash), tags[key], *rest)
    return [images[key] for key in keys]


def key_of(tx: Transaction, image_id: str) -> int:
    if not (keys := tx.column(IMAGE.select(IMAGE.c.key).where(IMAGE.c.id == image_id))):
        raise NotFound(f"There is no image {image_id[:60]!r}.")
    return int(keys[0])


def get(tx: Transaction, image_id: str) -> Image:
    return load(tx, [key_of(tx, image_id)])[0]


def add(tx: Transaction, source: Source, size: Size, tags: Iterable[str], **row: object) -> int:
    key = tx.insert(IMAGE, source=source.value, width=size[0], height=size[1], **row)
    set_tags(tx, key, tags)
    return key


def tidied(tags: Iterable[str]) -> list[str]:
    return [tag for tag in dict.fromkeys(map(str.strip, tags)) if tag]


def set_tags(tx: Transaction, key: int, tags: Iterable[str]) -> None:
    tx.change(TAG.delete().where(TAG.c.image == key))
    for position, tag in enumerate(tidied(tags)):
        tx.insert(TAG, image=key, tag=tag, position=position)


def bytes_used(tx: Transaction, *, by_uploads: bool) -> int:
    return int(tx.column(USAGE.select(USAGE.c.uploads if by_uploads else USAGE.c.snapshots))[0])
