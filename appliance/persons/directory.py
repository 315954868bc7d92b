"""Everything that can be done with persons and their photos."""

import logging
import uuid
from collections.abc import Callable, Iterable
from functools import partial

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Refusal
from appliance.ids import checked_id
from appliance.persons import records
from appliance.persons.likeness import Likeness
from appliance.persons.records import Person, Photo, Template
from appliance.persons.roster import Roster
from appliance.processes.vision_link import VisionLink
from pipeline.messages import Enrolled

log = logging.getLogger(__name__)

MOST_PERSONS = MOST_PHOTOS = 250_000
_BATCH = 4000


class Persons:
    """A change is committed, then shown to the roster, with no checkpoint between the two.

    So a client that hangs up midway cannot leave the database and the gallery at odds.
    """

    def __init__(self, database: Database, folder: DataFolder, vision: VisionLink) -> None:
        self.roster = Roster(vision)
        self._database, self._folder, self._vision = database, folder, vision
        self._changing = trio.Lock()

    async def load(self) -> None:
        self.roster.persons, self.roster.photos = await self._database.read(records.names)

    async def ids(self, containing: str, limit: int | None, offset: int) -> tuple[list[str], int]:
        most = -1 if limit is None else limit
        return await self._database.read(
            lambda tx: records.person_ids(tx, containing, most, offset)
        )

    async def get(self, person_id: str) -> Person:
        return await self._database.read(lambda tx: records.person(tx, person_id))

    async def add(self, person_id: str | None = None) -> Person:
        new_id = str(uuid.uuid4()) if person_id is None else checked_id(person_id, "person id")
        self._folder.require_space()
        async with self._changing:
            if len(self.roster.persons) >= MOST_PERSONS:
                raise Conflict(f"The device holds {MOST_PERSONS} persons, the limit.")
            person = await self._database.write(lambda tx: records.add_person(tx, new_id))
            self.roster.persons[person.key] = person.id
        return person

    async def delete(self, person_id: str | None) -> None:
        """With None, everyone."""

        def delete(tx: Transaction) -> tuple[Person | None, list[int]]:
            only = None if person_id is None else records.person(tx, person_id)
            return only, records.delete_persons(tx, only)

        self._folder.tend_reserve()
        async with self._changing:
            only, photos = await self._database.write(delete)
            self.roster.remove_photos(photos)
            for key in [only.key] if only else list(self.roster.persons):
                del self.roster.persons[key]
        await self._scrub()

    async def photos(self, person_id: str) -> list[Photo]:
        return await self._database.read(
            lambda tx: records.photos(tx, records.person(tx, person_id))
        )

    async def photo(self, person_id: str, photo_id: str) -> Photo:
        return await self._database.read(lambda tx: _photo(tx, person_id, photo_id))

    async def jpeg(self, person_id: str, photo_id: str) -> bytes:
        def read(tx: Transaction) -> bytes:
            return records.jpeg(tx, _photo(tx, person_id, photo_id).key) or b""

        return await self._database.read(read)

    async def portraits(self, photos: Iterable[int]) -> dict[int, bytes]:
        """By the photos' keys. Those that are gone are left out."""
        keys = list(set(photos))
        return await self._database.read(lambda tx: records.portraits(tx, keys)) if keys else {}

    async def add_photo(self, person_id: str, photo_id: str | None, data: bytes) -> Photo:
        new_id = str(uuid.uuid4()) if photo_id is None else checked_id(photo_id, "photo id")

        def owner_with_room(tx: Transaction) -> Person:
            owner = records.person(tx, person_id)
            records.check_room(tx, owner, new_id)
            return owner

        def add(tx: Transaction) -> tuple[Person, Photo]:
            owner = owner_with_room(tx)
            return owner, records.add_photo(tx, owner, new_id, enrolled)

        await self._database.read(owner_with_room)
        self._folder.require_space()
        enrolled = await self._vision.enrol(data)
        async with self._changing:
            if len(self.roster.photos) >= MOST_PHOTOS:
                raise Conflict(f"The device holds {MOST_PHOTOS} photos, the limit.")
            owner, photo = await self._database.write(add)
            self.roster.photos[photo.key] = photo.id
            self.roster.add_templates([Template(owner.key, photo.key, enrolled.template)])
        return photo

    async def delete_photos(self, person_id: str, photo_id: str | None) -> None:
        """With None, all of the person's."""

        def delete(tx: Transaction) -> list[int]:
            owner = records.person(tx, person_id)
            every = photo_id is None
            doomed = records.photos(tx, owner) if every else [_photo(tx, person_id, str(photo_id))]
            return records.delete_photos(tx, owner, [photo.key for photo in doomed])

        await self._delete_photos(delete)

    async def add_sample(
        self, person: int, camera: str, enrolled: Enrolled, displace: Callable[[], list[int] | None]
    ) -> None:
        """`displace` is asked at the last moment: the samples to delete, or None to add nothing."""
        self._folder.require_space()
        async with self._changing:
            person_id, doomed = self.roster.persons.get(person), displace()
            if person_id is None or doomed is None or len(self.roster.photos) >= MOST_PHOTOS:
                return

            def add(tx: Transaction) -> Photo:
                owner = records.person(tx, person_id)
                records.delete_photos(tx, owner, doomed)
                return records.add_photo(tx, owner, str(uuid.uuid4()), enrolled, camera)

            photo = await self._database.write(add)
            self.roster.remove_photos(doomed)
            self.roster.photos[photo.key] = photo.id
            self.roster.add_templates([Template(person, photo.key, enrolled.template, camera)])

    async def delete_samples(self, person_id: str | None, camera: str | None) -> None:
        await self._delete_photos(lambda tx: records.delete_samples(tx, person_id, camera))

    async def likeness(self, person_id: str) -> Likeness:
        async with self._changing:
            key = (await self.get(person_id)).key
            return self.roster.hold(
                key, await self._database.read(partial(records.templates, of=key))
            )

    async def send_gallery(self, connect: Callable[[], None]) -> None:
        async with self._changing:
            connect()
            after = 0
            while batch := await self._database.read(
                partial(records.templates, after=after, limit=_BATCH)
            ):
                self.roster.add_templates(batch)
                after = batch[-1].photo

    async def renew_templates(self) -> None:
        """Embed again each photo whose template was made by another model."""
        if outdated := await self._database.read(records.outdated):
            log.info("Embedding %d stored photos with the new model.", len(outdated))
        for old in outdated:
            while not self._vision.ready:  # noqa: ASYNC110 - once in a release
                await trio.sleep(0.2)
            try:
                await self._renew(old)
            except Refusal as refusal:
                photo_id, person_id = (
                    self.roster.photos.get(old.photo),
                    self.roster.persons.get(old.person),
                )
                log.warning("Photo %r of %r is not in use: %s", photo_id, person_id, refusal)

    async def _renew(self, old: Template) -> None:
        key = old.photo
        if data := await self._database.read(lambda tx: records.jpeg(tx, key)):
            values = (await self._vision.enrol(data)).template
            async with self._changing:
                if await self._database.write(lambda tx: records.replace_template(tx, key, values)):
                    self.roster.add_templates([Template(old.person, key, values, old.camera)])

    async def _delete_photos(self, delete: Callable[[Transaction], list[int]]) -> None:
        self._folder.tend_reserve()
        async with self._changing:
            self.roster.remove_photos(await self._database.write(delete))
        await self._scrub()

    async def _scrub(self) -> None:
        with trio.CancelScope(shield=True):
            try:
                await self._database.scrub()
            except Refusal as refusal:
                log.warning("Deleted rows stay in the write-ahead log for now: %s", refusal)


def _photo(tx: Transaction, person_id: str, photo_id: str) -> Photo:
    return records.photo(tx, records.person(tx, person_id), photo_id)
