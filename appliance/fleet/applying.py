"""Applies records. Each is applied whole or not at all, and applying it again changes nothing."""

from collections.abc import Sequence
from contextlib import suppress

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder
from appliance.database.tables import FOLLOWED, OWNER, PERSON
from appliance.errors import Conflict, Invalid, Refusal, TooLarge, Unreadable, Unusable
from appliance.fleet import owners
from appliance.fleet.outcome import Objection, Outcome
from appliance.fleet.record import Record
from appliance.persons import records
from appliance.persons.directory import MAX_PERSONS, MAX_PHOTOS, Persons
from appliance.persons.records import Person, RosterChange
from appliance.processes.vision_link import VisionLink
from pipeline.ipc.messages import Enrolled
from pipeline.models import TEMPLATE_MODEL


class Applier:
    def __init__(
        self, folder: DataFolder, database: Database, persons: Persons, vision: VisionLink
    ) -> None:
        self._folder, self._database = folder, database
        self._persons, self._vision = persons, vision

    async def apply(self, offered: Sequence[Record]) -> Outcome:
        outcome, ready = Outcome(), []
        faults = await trio.to_thread.run_sync(lambda: [_fault_of(each) for each in offered])
        news = await self._database.read(lambda tx: _are_news(tx, offered))
        for record, fault, is_news in zip(offered, faults, news, strict=True):
            try:
                if fault or is_news is None:
                    raise Invalid(fault or "This device takes no people from its owner.")
                if is_news:
                    ready.append(await self._prepared(record))
                else:
                    outcome.unchanged += 1
            except Refusal as refusal:
                outcome.refused.append(Objection(record.id[:60], str(refusal)))

        def write(tx: Transaction, difference: RosterChange) -> None:
            for record in ready:
                try:
                    self._write(tx, record, difference, outcome)
                except Conflict as refusal:
                    outcome.refused.append(Objection(record.id, str(refusal)))

        if ready:
            await self._persons.rewrite(write, frees=all(each.deleted for each in ready))
        return outcome

    async def forget(self, public_key: str) -> None:
        """Deletes all that came from that owner."""

        def forget(tx: Transaction, difference: RosterChange) -> None:
            key = owners.key_of(tx, public_key)
            records.delete_persons(tx, PERSON.c.owner == key, difference)
            tx.change(OWNER.delete().where(OWNER.c.key == key))

        await self._persons.rewrite(forget, frees=True)

    async def _prepared(self, record: Record) -> Record:
        """With templates of our own model. A photo in which that finds no face is kept unused."""
        if record.photos:
            self._folder.require_space(record.size)
        for photo in record.photos:
            if photo.model != TEMPLATE_MODEL:
                with suppress(Unusable, Unreadable, Invalid, TooLarge):
                    photo.template = (await self._vision.enrol(photo.jpeg)).template
                    photo.model = TEMPLATE_MODEL
        return record

    def _write(
        self, tx: Transaction, record: Record, difference: RosterChange, outcome: Outcome
    ) -> None:
        if not _are_news(tx, [record])[0]:  # Another way has brought it meanwhile.
            outcome.unchanged += 1
            return
        owner, person = owners.key_of(tx, record.owner), records.find(tx, record.id)
        is_this = (FOLLOWED.c.owner == owner) & (FOLLOWED.c.id == record.id)
        if person and person.owner != owner:
            outcome.left_alone.append(record.id)
        else:
            self._check_room(tx, record, person, difference)
            born = tx.column(FOLLOWED.select(FOLLOWED.c.born).where(is_this))
            if person and (record.deleted or born != [record.born]):
                records.delete_persons(tx, PERSON.c.key == person.key, difference)
                person = None
            if not record.deleted:
                person = person or records.add_person(tx, record.id, owner, record.creation_time)
                difference.persons[person.key] = person.id
                _set_photos(tx, person, record, difference)
            outcome.applied += 1
        tx.change(FOLLOWED.delete().where(is_this))
        state = {"version": record.version, "born": record.born, "deleted": record.deleted}
        tx.insert(FOLLOWED, owner=owner, id=record.id, **state)

    def _check_room(
        self, tx: Transaction, record: Record, person: Person | None, difference: RosterChange
    ) -> None:
        roster = self._persons.roster
        held = len(roster.persons) + len(difference.persons)
        if not person and not record.deleted and held >= MAX_PERSONS:
            raise Conflict(f"The device holds {MAX_PERSONS} persons, the limit.")
        more = len(record.photos) - (len(records.photos(tx, person)) if person else 0)
        if more > 0 and len(roster.photos) + len(difference.photos) + more > MAX_PHOTOS:
            raise Conflict(f"The device holds {MAX_PHOTOS} photos, the limit.")


def _fault_of(record: Record) -> str | None:
    try:
        record.check()
    except Invalid as error:
        return str(error)
    return None


def _are_news(tx: Transaction, offered: Sequence[Record]) -> list[bool | None]:
    """None for a record whose owner is not trusted."""
    trusted = owners.keys(tx)
    held = {
        name: owners.versions(tx, trusted[name], [each.id for each in offered])
        for name in {each.owner for each in offered} & trusted.keys()
    }
    return [
        each.version > held[each.owner].get(each.id, 0) if each.owner in held else None
        for each in offered
    ]


def _set_photos(tx: Transaction, person: Person, record: Record, difference: RosterChange) -> None:
    """Photos that stay the same keep their keys, so that a verification under way goes on."""
    wanted, doomed = {photo.id: photo for photo in record.photos}, []
    for old in records.photos(tx, person):
        if old.id in wanted and records.jpeg(tx, old.key) == wanted[old.id].jpeg:
            del wanted[old.id]
        elif old.id in wanted or old.sampled_from is None:
            doomed.append(old.key)
    difference.photos_gone += records.delete_photos(tx, person, doomed)
    for new in wanted.values():
        enrolled = Enrolled(0, new.jpeg, new.portrait, new.template)
        records.add_photo(
            tx, person, new.id, enrolled, difference, model=new.model, created_at=new.creation_time
        )
