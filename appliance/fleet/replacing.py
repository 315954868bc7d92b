"""Moves a follower from an owner's old key to its new one, without a gap for its people.

The old key may have been stolen, so nothing that it signed is believed for good. Each of its
records stays in force, but is unconfirmed, which a negative version marks. Any record by the new
key replaces it. Those that are left once all the new records have been read were never the owner's.
"""

from peewee import Select, fn

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database.connection import Transaction
from appliance.database.tables import FOLLOWED, OWNER, PERSON
from appliance.fleet import owners
from appliance.persons import records
from appliance.persons.records import RosterChange


def replace_key(old: str, new: str, tx: Transaction, change: RosterChange) -> None:
    key = owners.key_of(tx, old)
    if (early := owners.keys(tx).get(new)) is not None:
        _merge(tx, early, key, change)
    tx.update(FOLLOWED, FOLLOWED.c.owner == key, version=0 - fn.abs(FOLLOWED.c.version))
    tx.update(OWNER, OWNER.c.key == key, public_key=new, cursor=0, names_due=False)
    earlier = {was: new if now == old else now for was, now in owners.successors(tx).items()}
    earlier.pop(new, None)  # A replacement may be undone.
    owners.set_successors(tx, earlier | {old: new})
    record(tx, Action.OWNER_REPLACED, new, f"was {old}")


def drop_unconfirmed(public_key: str, tx: Transaction, change: RosterChange) -> None:
    """Call this only when every record of that owner has been applied."""
    key = owners.key_of(tx, public_key)
    is_unconfirmed = (FOLLOWED.c.owner == key) & (FOLLOWED.c.version < 0)
    ids = FOLLOWED.select(FOLLOWED.c.id).where(is_unconfirmed)
    records.delete_persons(tx, (PERSON.c.owner == key) & PERSON.c.id.in_(ids), change)
    tx.change(FOLLOWED.delete().where(is_unconfirmed))


def _merge(tx: Transaction, early: int, key: int, change: RosterChange) -> None:
    """The new key was followed beside the old one, as if it were another owner's."""

    def held(owner: int, *columns: object) -> Select:
        rows: Select = FOLLOWED.select(FOLLOWED.c.id, *columns).where(FOLLOWED.c.owner == owner)
        return rows

    # It has brought back those who had been deleted here.
    wanted_out = held(key, fn.abs(FOLLOWED.c.version)).where(FOLLOWED.c.again == 0)
    for person, _ in set(tx.rows(wanted_out)) & set(tx.rows(held(early, FOLLOWED.c.version))):
        records.delete_persons(tx, (PERSON.c.owner == early) & (PERSON.c.id == person), change)
    tx.update(PERSON, PERSON.c.owner == early, owner=key)
    tx.update(FOLLOWED, (FOLLOWED.c.owner == early) & FOLLOWED.c.id.not_in(held(key)), owner=key)
    (url,) = tx.column(OWNER.select(OWNER.c.url).where(OWNER.c.key == early))
    tx.change(OWNER.delete().where(OWNER.c.key == early))
    if url:
        tx.update(OWNER, OWNER.c.key == key, url=url)
