"""Prepares a backup's database to replace the present one, and finds what that will change."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Literal, TypeVar

import peewee
from msgspec import Struct

from appliance.audit.actions import Action
from appliance.audit.recording import record, record_each
from appliance.backup.audit_entries import carry_entries
from appliance.backup.retired_keys import keep_retired, read_keys
from appliance.backup.revocations import TokenHistory, keep_revoked, read_history
from appliance.database.connection import Transaction
from appliance.database.copies import copies_in, pending_erasures
from appliance.database.folder import DataFolder
from appliance.database.inspection import open_existing
from appliance.database.migrations import MIGRATIONS, migrate
from appliance.errors import Unavailable

T = TypeVar("T")


class NamedToken(Struct):
    """A token in the report of a restore."""

    name: str
    role: str


class NamedPhoto(Struct):
    """A photo in the report of a restore."""

    person: str
    photo: str


class Effects(Struct, rename="camel"):
    """Who comes back with a restore, and who is lost by it.

    `replaces` says whose database was there. `unreadable` names the parts of it that could not be
    read. `photos_back` are those of people who are on the device already, and
    `persons_renamed` those of them whose name changes. `names` has, by id, the name of each person
    who is listed and has one: the backup's, or the last one of someone who is lost.
    """

    replaces: Literal["nothing", "this device", "another device", "unknown"]
    unreadable: list[Literal["tokens", "people", "audit log"]]
    persons_back: list[str] = []
    photos_back: list[NamedPhoto] = []
    tokens_back: list[NamedToken] = []
    tokens_still_revoked: list[str] = []
    persons_lost: list[str] = []
    tokens_lost: list[NamedToken] = []
    persons_renamed: list[str] = []
    names: dict[str, str] = {}


def reconcile(restored: Path, data: DataFolder, source: Path) -> Effects:
    """Changes only `restored`. It is upgraded first, as an old one has no audit log."""
    effects = Effects("unknown" if data.database.exists() else "nothing", [])
    try:
        with closing(peewee.SqliteDatabase(str(restored), pragmas={"secure_delete": 1})) as opened:
            migrate(opened, restored, MIGRATIONS, keep_copy=False)
            with opened.atomic():
                database = opened.connection()
                _reconcile_tokens(database, data, effects)
                _compare_people(database, data, effects)
                if keys := _read(data.database, read_keys):
                    keep_retired(database, keys)
                if data.database.exists() and not carry_entries(data.database, database):
                    effects.unreadable.append("audit log")
                database.execute("DELETE FROM copy_erasure")
                pending = _read(data.database, pending_erasures) or []
                database.executemany("INSERT INTO copy_erasure VALUES (?, ?, ?, ?)", pending)
                _record(Transaction(opened), source, effects)
    except (sqlite3.Error, peewee.DatabaseError) as error:
        raise Unavailable(
            f"The backup's database cannot be prepared ({error}). Nothing was changed."
        ) from None
    return effects


def _read(path: Path, read: Callable[[sqlite3.Connection], T]) -> T | None:
    """None if the file is missing or damaged. Each part is read alone, as damage may spare it."""
    try:
        with closing(open_existing(path)) as database:
            database.execute("BEGIN")  # The service may be writing, during a check.
            return read(database)
    except sqlite3.Error:
        return None


def _reconcile_tokens(restored: sqlite3.Connection, data: DataFolder, effects: Effects) -> None:
    def only_in(one: TokenHistory, other: TokenHistory | None) -> list[NamedToken]:
        rows = (row for digest, row in one.valid.items() if not other or digest not in other.valid)
        return [NamedToken(name, role) for _, name, role in rows]

    present = _read(data.database, read_history)
    copies = filter(None, (_read(copy, read_history) for copy in copies_in(data)))
    effects.tokens_still_revoked = keep_revoked(restored, present, copies)
    after = read_history(restored)
    effects.tokens_back = only_in(after, present)
    if present:
        effects.replaces = "this device" if present.device == after.device else "another device"
        effects.tokens_lost = only_in(present, after)
    elif data.database.exists():
        effects.unreadable.append("tokens")


def _compare_people(restored: sqlite3.Connection, data: DataFolder, effects: Effects) -> None:
    if (present := _read(data.database, _people)) is None and data.database.exists():
        effects.unreadable.append("people")
    before, after = present or {}, _people(restored)
    effects.persons_back = [person for person in after if person not in before]
    effects.persons_lost = [person for person in before if person not in after]
    effects.photos_back = [
        NamedPhoto(person, photo)
        for person, photos in after.items()
        if person in before
        for photo, _ in sorted(photos - before[person])
    ]
    names_before, names = _read(data.database, _names) or {}, _names(restored)
    effects.persons_renamed = [
        person
        for person in after
        if person in before and names.get(person) != names_before.get(person)
    ]
    listed = [*effects.persons_back, *effects.persons_renamed]
    listed += [each.person for each in effects.photos_back]
    for persons, known in ((listed, names), (effects.persons_lost, names_before)):
        effects.names |= {person: known[person] for person in persons if person in known}


def _names(database: sqlite3.Connection) -> dict[str, str]:
    return dict(database.execute("SELECT id, name FROM person WHERE name IS NOT NULL"))


def _people(database: sqlite3.Connection) -> dict[str, set[tuple[str, int]]]:
    """Each person's photos, with their times, as an id may have been given to another photo."""
    people: dict[str, set[tuple[str, int]]] = {
        person: set() for (person,) in database.execute("SELECT id FROM person ORDER BY key")
    }
    query = (
        "SELECT person.id, photo.id, photo.created_at FROM photo JOIN person ON person = person.key"
    )
    for person, photo, created_at in database.execute(query):
        people.setdefault(person, set()).add((photo, created_at))
    return people


def _record(tx: Transaction, source: Path, effects: Effects) -> None:
    detail = (
        f"back: {len(effects.persons_back)} people, {len(effects.photos_back)} further photos, "
        f"{len(effects.tokens_back)} tokens; replaces: {effects.replaces}"
    )
    if effects.unreadable:
        detail += f"; unreadable: {', '.join(effects.unreadable)}"
    record(tx, Action.BACKUP_RESTORED, source.name, detail)
    if effects.replaces != "this device" or "people" in effects.unreadable:
        return  # Everyone would be named, and the backup's own log says how they came.
    for action, subjects in (
        (Action.PERSON_ADDED, effects.persons_back),
        (Action.PERSON_RENAMED, effects.persons_renamed),
        (Action.PERSON_DELETED, effects.persons_lost),
        (Action.TOKEN_CREATED, [token.name for token in effects.tokens_back]),
        (Action.TOKEN_REVOKED, [token.name for token in effects.tokens_lost]),
    ):
        record_each(tx, action, subjects, "by a restore")
    for each in effects.photos_back:
        record(tx, Action.PHOTO_ADDED, each.person, f"{each.photo}, by a restore")
