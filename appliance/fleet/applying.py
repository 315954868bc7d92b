"""Stores the records of other devices. Each is applied atomically, and a repeat does nothing."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial

import trio
from msgspec.structs import replace

from appliance.audit.actors import acting_as, fleet_owner
from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder
from appliance.database.tables import FOLLOWED, PERSON
from appliance.errors import Conflict, Invalid, Refusal, StorageFull, TooLarge, Unreadable, Unusable
from appliance.fleet import owners, replacing
from appliance.fleet.outcome import Objection, Outcome
from appliance.fleet.record import Record, RecordPhoto
from appliance.persons import records
from appliance.persons.directory import MAX_PERSONS, MAX_PHOTOS, EmbedderChanged, Persons
from appliance.persons.names import checked_name
from appliance.persons.records import Person, RosterChange
from appliance.processes.vision_link import VisionLink
from pipeline.ipc.messages import Enrolled
from pipeline.matching.embedder import Embedder


class Applier:
    """Checks the records that trusted owners send, and updates this device's people to match."""

    def __init__(
        self, folder: DataFolder, database: Database, persons: Persons, vision: VisionLink
    ) -> None:
        self._folder, self._database = folder, database
        self._persons, self._vision = persons, vision

    async def apply(self, incoming: Sequence[Record]) -> Outcome:
        while True:
            try:
                return await self._apply(incoming, self._persons.roster.embedder)
            except EmbedderChanged:
                continue
            except StorageFull:
                if len(incoming) == 1:
                    raise
                return await self._apply_singly(incoming)

    async def _apply_singly(self, incoming: Sequence[Record]) -> Outcome:
        """A full disk takes only deletions, and only a few at a time."""
        total = Outcome()
        for record in incoming:
            try:
                total.add(await self.apply([record]))
            except StorageFull as refusal:
                total.refused.append(Objection(record.id, str(refusal)))
        return total

    async def _apply(self, incoming: Sequence[Record], embedder: Embedder) -> Outcome:
        outcome, ready, only_names = Outcome(), [], []
        errors = await trio.to_thread.run_sync(
            lambda: [_error_in(each, embedder) for each in incoming]
        )
        newer, nameless = await self._database.read(
            lambda tx: (_are_newer(tx, incoming), _lack_names(tx, incoming))
        )
        for record, error, is_newer, lacks_name in zip(
            incoming, errors, newer, nameless, strict=True
        ):
            try:
                if error or is_newer is None:
                    raise Invalid(error or "This device takes no people from its owner.")
                if is_newer:
                    ready.append(await self._with_own_templates(record, embedder))
                elif lacks_name:
                    only_names.append(record)
                else:
                    outcome.unchanged += 1
            except Refusal as refusal:
                outcome.refused.append(Objection(record.id[:60], str(refusal)))

        def write(tx: Transaction, change: RosterChange) -> Outcome:
            self._persons.require_embedder(embedder.model)
            total = deepcopy(outcome)  # This may be run again.
            for record in only_names:
                with acting_as(fleet_owner(record.owner)):
                    _add_name(tx, record, change, total)
            for record in ready:
                try:
                    with acting_as(fleet_owner(record.owner)):
                        self._write(tx, record, change, total)
                except Conflict as refusal:
                    total.refused.append(Objection(record.id, str(refusal)))
            return total

        if not (ready or only_names):
            return outcome
        frees = all(each.deleted for each in ready + only_names)
        return await self._persons.rewrite(write, frees=frees)

    async def forget(self, public_key: str) -> None:
        """Deletes all that came from that owner."""

        def forget(tx: Transaction, change: RosterChange) -> None:
            key = owners.key_of(tx, public_key)
            records.delete_persons(tx, PERSON.c.owner == key, change)
            owners.forget(tx, public_key)

        await self._persons.rewrite(forget, frees=True)

    async def drop_unconfirmed(self, public_key: str) -> None:
        """Call this only when every record of that owner has been applied."""
        with acting_as(fleet_owner(public_key)):
            await self._persons.rewrite(partial(replacing.drop_unconfirmed, public_key), frees=True)

    async def _with_own_templates(self, record: Record, embedder: Embedder) -> Record:
        """Embeds photos again if another model made their templates.

        A photo in which our model finds no face is kept, but not used.
        """
        if record.photos:
            self._folder.require_space(record.size)
        photos = [
            photo if photo.model == embedder.model else await self._embedded(photo, embedder)
            for photo in record.photos
        ]
        return replace(record, photos=photos)

    async def _embedded(self, photo: RecordPhoto, embedder: Embedder) -> RecordPhoto:
        try:
            enrolled = await self._vision.enrol(photo.jpeg)
        except (Unusable, Unreadable, Invalid, TooLarge):
            return replace(photo, model="", template=b"")
        if enrolled.model != embedder.model:
            raise EmbedderChanged
        return replace(photo, model=enrolled.model, template=enrolled.template)

    def _write(
        self, tx: Transaction, record: Record, change: RosterChange, outcome: Outcome
    ) -> None:
        if not _are_newer(tx, [record])[0]:  # It has arrived by another route meanwhile.
            _add_name(tx, record, change, outcome)
            return
        owner, person = owners.key_of(tx, record.owner), records.find(tx, record.id)
        is_this = (FOLLOWED.c.owner == owner) & (FOLLOWED.c.id == record.id)
        held = FOLLOWED.select(FOLLOWED.c.version, FOLLOWED.c.born, FOLLOWED.c.deleted)
        version, born, was_deleted, again = tx.row(
            held.select_extend(FOLLOWED.c.again).where(is_this)
        ) or (0, None, False, False)
        if person and person.owner != owner:
            outcome.left_alone.append(record.id)
        elif not (person or was_deleted or again) and version == -record.version:
            outcome.unchanged += 1  # They were deleted here, and only the key has changed since.
        else:
            self._check_room(tx, record, person, change)
            if person and (record.deleted or born != record.born):
                records.delete_persons(tx, PERSON.c.key == person.key, change)
                person = None
            if not record.deleted:
                name, created_at = checked_name(record.name), record.creation_time
                person = person or records.add_person(tx, record.id, owner, created_at, name)
                if person.name != name:
                    records.rename(tx, person, name, change)
                change.persons[person.key], change.names[person.id] = person.id, name
                if version < 0:  # Even a template, or a sample, may be the work of a stolen key.
                    doubted = [photo.key for photo in records.photos(tx, person)]
                    change.photos_gone += records.delete_photos(tx, person, doubted)
                _set_photos(tx, person, record, change)
            outcome.applied += 1
        tx.change(FOLLOWED.delete().where(is_this))
        state = {"version": record.version, "born": record.born, "deleted": record.deleted}
        tx.insert(FOLLOWED, owner=owner, id=record.id, **state)

    def _check_room(
        self, tx: Transaction, record: Record, person: Person | None, change: RosterChange
    ) -> None:
        roster = self._persons.roster
        total = len(roster.persons) + len(change.persons)
        if not person and not record.deleted and total >= MAX_PERSONS:
            raise Conflict(f"The device holds {MAX_PERSONS} persons, the limit.")
        added = len(record.photos) - (len(records.photos(tx, person)) if person else 0)
        if added > 0 and len(roster.photos) + len(change.photos) + added > MAX_PHOTOS:
            raise Conflict(f"The device holds {MAX_PHOTOS} photos, the limit.")


def _error_in(record: Record, embedder: Embedder) -> str | None:
    try:
        record.check()
        for photo in record.photos:
            if photo.model == embedder.model:
                photo.check_template(embedder.length)
    except Invalid as error:
        return str(error)
    return None


def _are_newer(tx: Transaction, incoming: Sequence[Record]) -> list[bool | None]:
    """Whether each record is newer than the stored one. None if its owner is not trusted."""
    trusted = owners.keys(tx)
    stored = {
        name: owners.versions(tx, trusted[name], [each.id for each in incoming])
        for name in {each.owner for each in incoming} & trusted.keys()
    }
    return [
        each.version > stored[each.owner].get(each.id, 0) if each.owner in stored else None
        for each in incoming
    ]


def _lack_names(tx: Transaction, incoming: Sequence[Record]) -> list[bool]:
    """Whether each very record was applied without its name, as an earlier release does."""
    named = [each for each in incoming if each.name]
    held = {
        (public_key, person_id, version)
        for public_key, owner in (owners.keys(tx) if named else {}).items()
        for person_id, version in owners.nameless(tx, owner, [each.id for each in named]).items()
    }
    return [bool(each.name) and (each.owner, each.id, each.version) in held for each in incoming]


def _add_name(tx: Transaction, record: Record, change: RosterChange, outcome: Outcome) -> None:
    """All that a record can bring if it is not newer than the one that is here."""
    if _lack_names(tx, [record])[0]:
        records.rename(tx, records.person(tx, record.id), checked_name(record.name), change)
        outcome.applied += 1
    else:
        outcome.unchanged += 1


def _set_photos(tx: Transaction, person: Person, record: Record, change: RosterChange) -> None:
    """Photos that stay the same keep their keys, so that a verification under way goes on."""
    wanted, obsolete = {photo.id: photo for photo in record.photos}, []
    for old in records.photos(tx, person):
        if old.id in wanted and records.jpeg(tx, old.key) == wanted[old.id].jpeg:
            del wanted[old.id]
        elif old.id in wanted or old.sampled_from is None:
            obsolete.append(old.key)
    change.photos_gone += records.delete_photos(tx, person, obsolete)
    for new in wanted.values():
        enrolled = Enrolled(0, new.jpeg, new.portrait, new.template, new.model)
        records.add_photo(tx, person, new.id, enrolled, change, created_at=new.creation_time)
