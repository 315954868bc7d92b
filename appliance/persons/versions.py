"""Counts the changes to the device's own people, for those who follow it.

Each id that has ever been used keeps one row, with the version of its last change.
"""

from peewee import fn

from appliance.database.connection import Transaction
from appliance.database.tables import CHANGE, IDENTITY


def current(tx: Transaction) -> int:
    return int(tx.column(IDENTITY.select(IDENTITY.c.version))[0])


def advance_to(tx: Transaction, version: int) -> int:
    tx.update(IDENTITY, IDENTITY.c.version < version, version=version)
    return version


def record_new(tx: Transaction, person_id: str) -> None:
    version = advance_to(tx, current(tx) + 1)
    values = {"version": version, "born": version, "deleted": False}
    if not tx.update(CHANGE, CHANGE.c.id == person_id, **values):
        tx.insert(CHANGE, id=person_id, **values)


def record_change(tx: Transaction, person_id: str, *, deleted: bool = False) -> None:
    version = advance_to(tx, current(tx) + 1)
    tx.update(CHANGE, CHANGE.c.id == person_id, version=version, deleted=deleted)


def record_all_deleted(tx: Transaction) -> None:
    before = current(tx)
    if tx.update(CHANGE, CHANGE.c.deleted == 0, version=CHANGE.c.slot + before, deleted=True):
        advance_to(tx, tx.column(CHANGE.select(fn.max(CHANGE.c.version)))[0])
