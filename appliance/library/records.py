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
    """How an image came into the library: by upload, or as a snapshot of what a camera saw.

    `unverified` is a verification that failed. `stranger` is a face that matched nobody.
    `spoof` is an enrolled person's face that was not live.
    """

    UPLOAD = "upload"
    IDENTIFIED = "identified"
    VERIFIED = "verified"
    UNVERIFIED = "unverified"
    STRANGER = "stranger"
    SPOOF = "spoof"


@dataclass(frozen=True, slots=True)
class Image:
    """The attributes of one library image. `file` names its stored file."""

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
    tags, key_list = defaultdict(list), SQL(f"({','.join(map(str, keys))})")
    tag_query = TAG.select(TAG.c.image, TAG.c.tag).where(TAG.c.image.in_(key_list))
    for key, tag in tx.rows(tag_query.order_by(TAG.c.image, TAG.c.position)):
        tags[key].append(tag)
    c, images = IMAGE.c, {}
    columns = [c.key, c.source, c.width, c.height, c.in_trash, c.id, c.name, c.file]
    columns += [c.bytes, c.created_at, c.taken_at, c.camera, PERSON.c.id]
    query = IMAGE.select(*columns).left_outer_join(PERSON, on=PERSON.c.key == c.person)
    for key, source, width, height, in_trash, *rest in tx.rows(query.where(c.key.in_(key_list))):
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


def clean_tags(tags: Iterable[str]) -> list[str]:
    return [tag for tag in dict.fromkeys(map(str.strip, tags)) if tag]


def set_tags(tx: Transaction, key: int, tags: Iterable[str]) -> None:
    tx.change(TAG.delete().where(TAG.c.image == key))
    for position, tag in enumerate(clean_tags(tags)):
        tx.insert(TAG, image=key, tag=tag, position=position)


def bytes_used(tx: Transaction, *, by_uploads: bool) -> int:
    return int(tx.column(USAGE.select(USAGE.c.uploads if by_uploads else USAGE.c.snapshots))[0])
