"""The SQL of persons and photos. Each function is a part of one transaction."""

from dataclasses import dataclass

from peewee import fn

from appliance.clock import now_ms
from appliance.database.connection import Transaction
from appliance.database.tables import PERSON, PHOTO, PHOTO_FILE
from appliance.errors import Conflict, NotFound
from pipeline.messages import Enrolled
from pipeline.models import TEMPLATE_MODEL

MOST_PHOTOS_EACH = 100


@dataclass(frozen=True, slots=True)
class Person:
    key: int
    id: str
    created_at: int
    modified_at: int


@dataclass(frozen=True, slots=True)
class Photo:
    key: int
    id: str
    created_at: int


@dataclass(frozen=True, slots=True)
class Template:
    person: int
    photo: int
    values: bytes


def person(tx: Transaction, person_id: str) -> Person:
    columns = PERSON.c.key, PERSON.c.id, PERSON.c.created_at, PERSON.c.modified_at
    if (row := tx.row(PERSON.select(*columns).where(PERSON.c.id == person_id))) is None:
        raise NotFound(f"Unknown person: {person_id}")
    return Person(*row)


def person_ids(tx: Transaction, containing: str, limit: int, offset: int) -> tuple[list[str], int]:
    """A page in the order of creation, and the number on all pages."""
    query = PERSON.select(PERSON.c.id)
    if containing:
        query = query.where(fn.instr(fn.lower(PERSON.c.id), fn.lower(containing)) > 0)
    return tx.column(query.order_by(PERSON.c.key).limit(limit).offset(offset)), tx.count(query)


def add_person(tx: Transaction, person_id: str) -> Person:
    if tx.count(PERSON.select().where(PERSON.c.id == person_id)):
        raise Conflict(f"The person exists already: {person_id}")
    now = now_ms()
    return Person(
        tx.insert(PERSON, id=person_id, created_at=now, modified_at=now), person_id, now, now
    )


def delete_persons(tx: Transaction, only: Person | None) -> list[int]:
    """Returns the keys of the photos that went with them."""
    keys, query = PHOTO.select(PHOTO.c.key), PERSON.delete()
    if only:
        keys, query = keys.where(PHOTO.c.person == only.key), query.where(PERSON.c.key == only.key)
    photos = tx.column(keys)
    tx.change(query)
    return photos


def photos(tx: Transaction, owner: Person) -> list[Photo]:
    query = PHOTO.select(PHOTO.c.key, PHOTO.c.id, PHOTO.c.created_at)
    rows = tx.rows(query.where(PHOTO.c.person == owner.key).order_by(PHOTO.c.key))
    return [Photo(*row) for row in rows]


def photo(tx: Transaction, owner: Person, photo_id: str) -> Photo:
    for candidate in photos(tx, owner):
        if candidate.id == photo_id:
            return candidate
    raise NotFound(f"Unknown photo: {photo_id}")


def check_room(tx: Transaction, owner: Person, photo_id: str) -> None:
    present = photos(tx, owner)
    if any(other.id == photo_id for other in present):
        raise Conflict(f"The photo exists already: {photo_id}")
    if len(present) >= MOST_PHOTOS_EACH:
        raise Conflict(f"The person has {MOST_PHOTOS_EACH} photos, the limit. Delete one first.")


def add_photo(tx: Transaction, owner: Person, photo_id: str, enrolled: Enrolled) -> Photo:
    now = now_ms()
    row = {"person": owner.key, "id": photo_id, "created_at": now}
    key = tx.insert(PHOTO, **row, model=TEMPLATE_MODEL, template=enrolled.template)
    tx.insert(PHOTO_FILE, photo=key, portrait=enrolled.portrait, jpeg=enrolled.photo)
    _touch(tx, owner)
    return Photo(key, photo_id, now)


def delete_photos(tx: Transaction, owner: Person, doomed: list[Photo]) -> list[int]:
    keys = [each.key for each in doomed]
    if keys:
        tx.change(PHOTO.delete().where(PHOTO.c.key.in_(keys)))
        _touch(tx, owner)
    return keys


def jpeg(tx: Transaction, key: int) -> bytes | None:
    row = tx.row(PHOTO_FILE.select(PHOTO_FILE.c.jpeg).where(PHOTO_FILE.c.photo == key))
    return row[0] if row else None


def portraits(tx: Transaction, keys: list[int]) -> dict[int, bytes]:
    query = PHOTO_FILE.select(PHOTO_FILE.c.photo, PHOTO_FILE.c.portrait)
    return dict(tx.rows(query.where(PHOTO_FILE.c.photo.in_(keys))))


def names(tx: Transaction) -> tuple[dict[int, str], dict[int, str]]:
    """The ids of all persons and of all photos, by key."""
    persons, pictures = (table.select(table.c.key, table.c.id) for table in (PERSON, PHOTO))
    return dict(tx.rows(persons)), dict(tx.rows(pictures))


def templates(
    tx: Transaction, *, of: int | None = None, after: int = 0, limit: int = -1
) -> list[Template]:
    """Those made by today's model, in the order of their photos' keys."""
    query = PHOTO.select(PHOTO.c.person, PHOTO.c.key, PHOTO.c.template)
    query = query.where(PHOTO.c.model == TEMPLATE_MODEL, PHOTO.c.key > after)
    if of is not None:
        query = query.where(PHOTO.c.person == of)
    return [Template(*row) for row in tx.rows(query.order_by(PHOTO.c.key).limit(limit))]


def outdated(tx: Transaction) -> list[tuple[int, int]]:
    """The person and the key of each photo whose template was made by another model."""
    return tx.rows(PHOTO.select(PHOTO.c.person, PHOTO.c.key).where(PHOTO.c.model != TEMPLATE_MODEL))


def replace_template(tx: Transaction, key: int, template: bytes) -> bool:
    return bool(tx.update(PHOTO, PHOTO.c.key == key, model=TEMPLATE_MODEL, template=template))


def _touch(tx: Transaction, owner: Person) -> None:
    # Sync scripts compare this, so it must grow even if the clock has stepped back.
    tx.update(PERSON, PERSON.c.key == owner.key, modified_at=max(now_ms(), owner.modified_at + 1))
