"""The devices whose people this one takes, and what it has had from each."""

from collections.abc import Collection
from dataclasses import dataclass

from peewee import SQL, Select, fn

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database import fleet_notes
from appliance.database.connection import Transaction
from appliance.database.fleet_notes import Note
from appliance.database.tables import FOLLOWED, OWNER, PERSON
from appliance.errors import Conflict, NotFound

MAX_OWNERS = 32
_MAX_LISTED = 20


@dataclass(frozen=True)
class Owner:
    """A trusted device whose people this one takes, and how far its changes have been read.

    `left_out` are some of its people who are not here: they were deleted here, or their id was
    taken. With `names_due`, the records up to the cursor were read by a release without names.
    `unconfirmed` counts the records that are here by the word of a key that has been replaced.
    """

    public_key: str
    url: str | None
    cursor: int
    persons: int
    left_out: list[str]
    names_due: bool
    unconfirmed: int


def keys(tx: Transaction) -> dict[str, int]:
    return dict(tx.rows(OWNER.select(OWNER.c.public_key, OWNER.c.key)))


def key_of(tx: Transaction, public_key: str) -> int:
    if (key := keys(tx).get(public_key)) is None:
        raise NotFound("This device takes no people from an owner with that key.")
    return key


def successors(tx: Transaction) -> dict[str, str]:
    """The present key of an owner, by each of its keys that have been replaced."""
    pairs = (note.partition(" ") for note in fleet_notes.read(tx, Note.REPLACED))
    return {old: new for old, _, new in pairs}


def set_successors(tx: Transaction, pairs: dict[str, str]) -> None:
    fleet_notes.write(tx, Note.REPLACED, (f"{old} {new}" for old, new in pairs.items()))


def unconfirmed(tx: Transaction, public_key: str) -> int:
    is_theirs = FOLLOWED.c.owner == key_of(tx, public_key)
    return tx.count(FOLLOWED.select().where(is_theirs, FOLLOWED.c.version < 0))


def complete_up_to(tx: Transaction, public_key: str) -> int:
    """The version up to which all of the owner's changes are here, with their names."""
    query = OWNER.select(OWNER.c.cursor, OWNER.c.names_due)
    ((cursor, names_due),) = tx.rows(query.where(OWNER.c.key == key_of(tx, public_key)))
    return 0 if names_due else int(cursor)


def describe(tx: Transaction) -> list[Owner]:
    c, found = OWNER.c, []
    query = OWNER.select(c.key, c.public_key, c.url, c.cursor, c.names_due)
    for key, public_key, url, cursor, names_due in tx.rows(query):
        persons = tx.count(PERSON.select().where(PERSON.c.owner == key))
        left_out = FOLLOWED.select(FOLLOWED.c.id).where(_is_left_out(key)).limit(_MAX_LISTED)
        doubts = bool(names_due), unconfirmed(tx, public_key)
        found.append(Owner(public_key, url, cursor, persons, tx.column(left_out), *doubts))
    return found


def trust(
    tx: Transaction,
    public_key: str,
    url: str | None,
    cursor: int | None,
    names_due: bool | None = None,
) -> None:
    """A URL belongs to one owner. What is None stays as it is."""
    if (key := (known := keys(tx)).get(public_key)) is None:
        if successor := successors(tx).get(public_key):
            raise Conflict(f"That key is refused here, because {successor} has replaced it.")
        if len(known) >= MAX_OWNERS:
            raise Conflict(f"This device has {MAX_OWNERS} owners, the limit. Forget one first.")
        key = tx.insert(OWNER, public_key=public_key)
        record(tx, Action.OWNER_TRUSTED, public_key)
    if url is not None:
        tx.update(OWNER, OWNER.c.url == url, url=None)
        tx.update(OWNER, OWNER.c.key == key, url=url)
    if cursor is not None:
        tx.update(OWNER, OWNER.c.key == key, cursor=cursor)
    if names_due is not None:
        tx.update(OWNER, OWNER.c.key == key, names_due=names_due)


def versions(tx: Transaction, owner: int, ids: Collection[str]) -> dict[str, int]:
    """For each id, the version that a record must exceed."""
    query = FOLLOWED.select(FOLLOWED.c.id, FOLLOWED.c.version - FOLLOWED.c.again)
    return dict(tx.rows(query.where(FOLLOWED.c.owner == owner, FOLLOWED.c.id.in_(list(ids)))))


def nameless(tx: Transaction, owner: int, ids: Collection[str]) -> dict[str, int]:
    """The version of each of those people who is here without a name."""
    query = FOLLOWED.select(FOLLOWED.c.id, FOLLOWED.c.version)
    query = query.join(PERSON, on=(PERSON.c.id == FOLLOWED.c.id) & (PERSON.c.owner == owner))
    query = query.where(FOLLOWED.c.owner == owner, FOLLOWED.c.id.in_(list(ids)))
    return dict(tx.rows(query.where(PERSON.c.name.is_null())))


def refetch(tx: Transaction, public_key: str) -> None:
    """Lets the last record of each left-out person be applied again, but no older record."""
    key = key_of(tx, public_key)
    tx.update(FOLLOWED, _is_left_out(key), again=True)
    tx.update(OWNER, OWNER.c.key == key, cursor=0)
    record(tx, Action.OWNER_REFETCHED, public_key)


def forget(tx: Transaction, public_key: str) -> None:
    """Delete its people first."""
    tx.change(OWNER.delete().where(OWNER.c.public_key == public_key))
    set_successors(tx, {old: new for old, new in successors(tx).items() if new != public_key})
    record(tx, Action.OWNER_FORGOTTEN, public_key)


def _is_left_out(owner: int) -> object:
    here: Select = PERSON.select(SQL("1")).where(
        PERSON.c.id == FOLLOWED.c.id, PERSON.c.owner == owner
    )
    return (FOLLOWED.c.owner == owner) & (FOLLOWED.c.deleted == 0) & ~fn.EXISTS(here)
