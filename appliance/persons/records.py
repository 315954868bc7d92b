"""The SQL of persons and photos. Each function is a part of one transaction.

Each change writes its own entry in the audit log, so that no way in can leave that out.
"""

from dataclasses import dataclass, field

from peewee import fn

from appliance.audit.actions import Action
from appliance.audit.recording import record, record_each
from appliance.database.connection import Transaction
from appliance.database.tables import LIBRARY_IMAGE, OUTBOX, PERSON, PHOTO, PHOTO_FILE
from appliance.errors import Conflict, NotFound
from appliance.persons.names import search_form
from appliance.support.clock import now_ms
from pipeline.ipc.messages import Enrolled

MAX_PHOTOS_PER_PERSON = 100
_MAX_SEARCH_WORDS = 16


@dataclass(frozen=True, slots=True)
class Person:
    """The row of an enrolled person. Clients know them by `id`, and vision by `key`."""

    key: int
    id: str
    created_at: int
    modified_at: int
    owner: int | None = None  # another device
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Photo:
    """The row of an enrolled photo or an adaptive sample, without its pixels."""

    key: int
    id: str
    created_at: int
    sampled_from: str | None = None  # a camera


@dataclass(frozen=True, slots=True)
class Template:
    """The packed embedding of one photo, with the keys of that photo and its person."""

    person: int
    photo: int
    values: bytes
    camera: str | None = None  # if it is of a sample


@dataclass
class RosterChange:
    """What a transaction has added and deleted, by key, for the roster to apply after it."""

    persons: dict[int, str] = field(default_factory=dict)
    names: dict[str, str | None] = field(default_factory=dict)  # by the person's id
    photos: dict[int, str] = field(default_factory=dict)
    templates: list[Template] = field(default_factory=list)
    persons_gone: dict[int, str] = field(default_factory=dict)
    photos_gone: list[int] = field(default_factory=list)


def find(tx: Transaction, person_id: str) -> Person | None:
    c = PERSON.c
    query = PERSON.select(c.key, c.id, c.created_at, c.modified_at, c.owner, c.name)
    row = tx.row(query.where(c.id == person_id))
    return Person(*row) if row else None


def is_gone(tx: Transaction, key: int | None) -> bool:
    """Whether the person has been deleted since the key was read. None stands for nobody."""
    return key is not None and not tx.count(PERSON.select().where(PERSON.c.key == key))


def person(tx: Transaction, person_id: str) -> Person:
    if (found := find(tx, person_id)) is None:
        raise NotFound(f"Unknown person: {person_id}")
    return found


def own_person(tx: Transaction, person_id: str) -> Person:
    """One whose name and photos may be changed here."""
    if (found := person(tx, person_id)).owner is not None:
        raise Conflict(f"The person comes from another device. Change them there: {person_id}")
    return found


def person_ids(tx: Transaction, containing: str, limit: int, offset: int) -> tuple[list[str], int]:
    """A page in the order of creation, and the number on all pages."""
    query = PERSON.select(PERSON.c.id)
    if containing:
        query = query.where(fn.instr(fn.lower(PERSON.c.id), fn.lower(containing)) > 0)
    return tx.column(query.order_by(PERSON.c.key).limit(limit).offset(offset)), tx.count(query)


def search(
    tx: Transaction, text: str, limit: int, offset: int
) -> tuple[list[tuple[str, str | None]], int]:
    """Like `person_ids`, with names. Each word of `text` must be in the id or the name."""
    c = PERSON.c
    query = PERSON.select(c.id, c.name)
    for word in list(dict.fromkeys(search_form(text).split()))[:_MAX_SEARCH_WORDS]:
        query = query.where((fn.instr(c.search_name, word) + fn.instr(fn.lower(c.id), word)) > 0)
    rows = tx.rows(query.order_by(c.key).limit(limit).offset(offset))
    return [(person_id, name) for person_id, name in rows], tx.count(query)


def add_person(
    tx: Transaction,
    person_id: str,
    owner: int | None = None,
    created_at: int | None = None,
    name: str | None = None,
) -> Person:
    if find(tx, person_id):
        raise Conflict(f"The person exists already: {person_id}")
    now = now_ms()
    created_at = now if created_at is None else created_at
    row = {"id": person_id, "created_at": created_at, "modified_at": now, "owner": owner}
    key = tx.insert(PERSON, **row, name=name, search_name=search_form(name or ""))
    record(tx, Action.PERSON_ADDED, person_id)
    return Person(key, person_id, created_at, now, owner, name)


def rename(tx: Transaction, person: Person, name: str | None, change: RosterChange) -> None:
    """The audit log outlives the person, so it is told neither name."""
    tx.update(PERSON, PERSON.c.key == person.key, name=name, search_name=search_form(name or ""))
    _touch(tx, person)
    how = "removed" if name is None else "changed" if person.name else "added"
    record(tx, Action.PERSON_RENAMED, person.id, f"name {how}")
    change.names[person.id] = name


def delete_persons(tx: Transaction, condition: object, change: RosterChange) -> None:
    keys = PERSON.select(PERSON.c.key).where(condition)
    gone: dict[int, str] = dict(tx.rows(keys.select_extend(PERSON.c.id)))
    change.persons_gone |= gone
    change.names |= dict.fromkeys(gone.values())
    change.photos_gone += tx.column(PHOTO.select(PHOTO.c.key).where(PHOTO.c.person.in_(keys)))
    tx.change(PERSON.delete().where(condition))
    record_each(tx, Action.PERSON_DELETED, gone.values())


def shorten_history(tx: Transaction, person: int) -> bool:
    """Deletes a few of the rows that would go with the person. False if there are none."""
    deleted = 0
    for table in (LIBRARY_IMAGE, OUTBOX):
        some = table.select(table.c.key).where(table.c.person == person).limit(25)
        deleted += tx.change(table.delete().where(table.c.key.in_(some)))
    return deleted > 0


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
    if sum(other.sampled_from is None for other in present) >= MAX_PHOTOS_PER_PERSON:
        raise Conflict(
            f"The person has {MAX_PHOTOS_PER_PERSON} photos, the limit. Delete one first."
        )


def add_photo(
    tx: Transaction,
    owner: Person,
    photo_id: str,
    enrolled: Enrolled,
    change: RosterChange,
    *,
    camera: str | None = None,
    created_at: int | None = None,
) -> Photo:
    """The template must be by the embedder in use, or be empty."""
    now = now_ms() if created_at is None else created_at
    row = {"person": owner.key, "id": photo_id, "created_at": now, "sampled_from": camera}
    key = tx.insert(PHOTO, **row, model=enrolled.model, template=enrolled.template)
    tx.insert(PHOTO_FILE, photo=key, portrait=enrolled.portrait, jpeg=enrolled.photo)
    _touch(tx, owner)
    action = Action.PHOTO_ADDED if camera is None else Action.SAMPLE_ADDED
    record(tx, action, owner.id, _described(photo_id, camera))
    change.photos[key] = photo_id
    if enrolled.template:
        change.templates.append(Template(owner.key, key, enrolled.template, camera))
    return Photo(key, photo_id, now, camera)


def delete_photos(tx: Transaction, owner: Person, keys: list[int]) -> list[int]:
    if keys:
        query = PHOTO.select(PHOTO.c.id, PHOTO.c.sampled_from).where(PHOTO.c.key.in_(keys))
        for photo_id, camera in tx.rows(query):
            action = Action.PHOTO_DELETED if camera is None else Action.SAMPLE_DELETED
            record(tx, action, owner.id, _described(photo_id, camera))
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


def owner_id(tx: Transaction, photo: int) -> str | None:
    query = PERSON.select(PERSON.c.id).join(PHOTO, on=PHOTO.c.person == PERSON.c.key)
    return next(iter(tx.column(query.where(PHOTO.c.key == photo))), None)


def portraits(tx: Transaction, keys: list[int]) -> dict[int, bytes]:
    query = PHOTO_FILE.select(PHOTO_FILE.c.photo, PHOTO_FILE.c.portrait)
    return dict(tx.rows(query.where(PHOTO_FILE.c.photo.in_(keys))))


def names(tx: Transaction) -> tuple[dict[int, str], dict[int, str]]:
    """The ids of all persons and of all photos, by key."""
    persons, pictures = (table.select(table.c.key, table.c.id) for table in (PERSON, PHOTO))
    return dict(tx.rows(persons)), dict(tx.rows(pictures))


def display_names(tx: Transaction) -> dict[str, str]:
    """By id, for those who have one."""
    return dict(tx.rows(PERSON.select(PERSON.c.id, PERSON.c.name).where(PERSON.c.name != "")))


def _described(photo_id: str, camera: str | None) -> str:
    return f"photo {photo_id}" + ("" if camera is None else f", from camera {camera}")


def _touch(tx: Transaction, owner: Person) -> None:
    # Sync scripts compare this, so it must grow even if the clock has stepped back.
    tx.update(PERSON, PERSON.c.key == owner.key, modified_at=max(now_ms(), owner.modified_at + 1))
