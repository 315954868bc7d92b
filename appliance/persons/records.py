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
    sampled_from: str | None = None  # a camera


@dataclass(frozen=True, slots=True)
class Template:
    person: int
    photo: int
    values: bytes
    camera: str | None = None  # if it is of a sample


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
    query = PHOTO.select(PHOTO.c.key, PHOTO.c.id, PHOTO.c.created_at, PHOTO.c.sampled_from)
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
    if sum(other.sampled_from is None for other in present) >= MOST_PHOTOS_EACH:
        raise Conflict(f"The person has {MOST_PHOTOS_EACH} photos, the limit. Delete one first.")


def add_photo(
    tx: Transaction, owner: Person, photo_id: str, enrolled: Enrolled, camera: str | None = None
) -> Photo:
    now = now_ms()
    row = {"person": owner.key, "id": photo_id, "created_at": now, "sampled_from": camera}
    key = tx.insert(PHOTO, **row, model=TEMPLATE_MODEL, template=enrolled.template)
    tx.insert(PHOTO_FILE, photo=key, portrait=enrolled.portrait, jpeg=enrolled.photo)
    _touch(tx, owner)
    return Photo(key, photo_id, now, camera)


def delete_photos(tx: Transaction, owner: Person, keys: list[int]) -> list[int]:
    if keys:
        tx.change(PHOTO.delete().where(PHOTO.c.key.in_(keys)))
        _touch(tx, owner)
    return keys


def delete_samples(tx: Transaction, person_id: str | None, camera: str | None) -> list[int]:
    """Of that person and from that camera; None stands for any."""
    query = PHOTO.select(PERSON.c.id, PHOTO.c.key).join(PERSON, on=PERSON.c.key == PHOTO.c.person)
    query = query.where(PHOTO.c.sampled_from.is_null(False))
    if person_id is not None:
        query = query.where(PERSON.c.id == person_id)
    if camera is not None:
        query = query.where(PHOTO.c.sampled_from == camera)
    rows = tx.rows(query)
    for owner_id, key in rows:
        delete_photos(tx, person(tx, owner_id), [key])
    return [key for _, key in rows]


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
    query = PHOTO.select(PHOTO.c.person, PHOTO.c.key, PHOTO.c.template, PHOTO.c.sampled_from)
    query = query.where(PHOTO.c.model == TEMPLATE_MODEL, PHOTO.c.key > after)
    if of is not None:
        query = query.where(PHOTO.c.person == of)
    return [Template(*row) for row in tx.rows(query.order_by(PHOTO.c.key).limit(limit))]


def outdated(tx: Transaction) -> list[Template]:
    """Those made by another model, without their values."""
    query = PHOTO.select(PHOTO.c.person, PHOTO.c.key, PHOTO.c.sampled_from)
    rows = tx.rows(query.where(PHOTO.c.model != TEMPLATE_MODEL))
    return [Template(owner, key, b"", camera) for owner, key, camera in rows]


def replace_template(tx: Transaction, key: int, template: bytes) -> bool:
    return bool(tx.update(PHOTO, PHOTO.c.key == key, model=TEMPLATE_MODEL, template=template))


def _touch(tx: Transaction, owner: Person) -> None:
    # Sync scripts compare this, so it must grow even if the clock has stepped back.
    tx.update(PERSON, PERSON.c.key == owner.key, modified_at=max(now_ms(), owner.modified_at + 1))
