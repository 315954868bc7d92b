"""Everything that can be done with persons and their photos."""

import logging
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.folder import DataFolder
from appliance.database.tables import PERSON
from appliance.errors import Conflict, NotFound, Refusal, StorageFull
from appliance.persons import records, template_records, versions
from appliance.persons.names import checked_name
from appliance.persons.records import Person, Photo, RosterChange, Template
from appliance.persons.roster import Roster
from appliance.persons.templates import PersonTemplates
from appliance.persons.warnings import PhotoWarning, PossibleMistake, find_warnings
from appliance.processes.vision_link import VisionLink
from appliance.support.ids import checked_id
from pipeline.geometry import Box
from pipeline.ipc.messages import Enrolled
from pipeline.photos.formats import JPEG_ONLY, Formats

log = logging.getLogger(__name__)

T = TypeVar("T")
MAX_PERSONS = MAX_PHOTOS = 250_000
_BATCH = 4000


class EmbedderChanged(Exception):
    """The device has switched embedders since a template was made, so it must be made again."""


class Persons:
    """Adds, reads and deletes people and photos, and keeps vision's gallery in step.

    A change is committed and then applied to the roster, with no Trio checkpoint between the two.
    So a client that hangs up midway cannot leave the database and the gallery at odds.
    """

    def __init__(
        self, database: Database, folder: DataFolder, vision: VisionLink, erasure: Erasure
    ) -> None:
        self.roster = Roster(vision)
        self.changed = trio.Event()  # set, and replaced, after each change
        self._database, self._folder, self._vision = database, folder, vision
        self._erasure = erasure
        self.changing = trio.Lock()  # held by each change, and by a switch of embedders

    async def load(self) -> None:
        self.roster.persons, self.roster.photos = await self._database.read(records.names)
        self.roster.names = await self._database.read(records.display_names)

    async def ids(self, containing: str, limit: int | None, offset: int) -> tuple[list[str], int]:
        sql_limit = -1 if limit is None else limit
        return await self._database.read(
            lambda tx: records.person_ids(tx, containing, sql_limit, offset)
        )

    async def search(
        self, text: str, limit: int, offset: int
    ) -> tuple[list[tuple[str, str | None]], int]:
        return await self._database.read(lambda tx: records.search(tx, text, limit, offset))

    def name_of(self, person_id: str) -> str | None:
        return self.roster.names.get(person_id)

    async def get(self, person_id: str) -> Person:
        return await self._database.read(lambda tx: records.person(tx, person_id))

    async def rewrite(
        self, work: Callable[[Transaction, RosterChange], T], *, frees: bool = False
    ) -> T:
        """Adds and deletes persons and photos. What it deletes has left the disk when this returns.

        One that `frees` space may use the reserve of a full disk, and may then be run again.
        """
        change = RosterChange()

        def attempt(tx: Transaction) -> T:
            nonlocal change
            return work(tx, change := RosterChange())

        async with self.changing:
            try:
                result = await self._database.write(attempt, use_reserve=frees)
            except StorageFull:
                if len(change.persons_gone) != 1:
                    raise
                # A long history lies on more pages than the reserve can change at once.
                shorten = partial(records.shorten_history, person=next(iter(change.persons_gone)))
                while await self._database.write(shorten, use_reserve=True):
                    pass
                result = await self._database.write(attempt, use_reserve=True)
            self.roster.apply(change)
            self.changed.set()
            self.changed = trio.Event()
        if change.persons_gone or change.photos_gone:
            await self._erasure.finish()
        return result

    def require_embedder(self, model: str) -> None:
        """Call this in a `rewrite`, before it adds templates by that model."""
        if model != self.roster.embedder.model:
            raise EmbedderChanged

    async def add(self, person_id: str | None = None, name: str | None = None) -> Person:
        name = checked_name(name)
        new_id = str(uuid.uuid4()) if person_id is None else checked_id(person_id, "person id")
        self._folder.require_space()
        return await self.rewrite(partial(self._add, new_id, name))

    def _add(self, new_id: str, name: str | None, tx: Transaction, change: RosterChange) -> Person:
        if len(self.roster.persons) >= MAX_PERSONS:
            raise Conflict(f"The device holds {MAX_PERSONS} persons, the limit.")
        person = records.add_person(tx, new_id, name=name)
        versions.record_new(tx, new_id)
        change.persons[person.key], change.names[new_id] = new_id, name
        return person

    async def set_name(self, person_id: str, name: str | None) -> Person:
        name = checked_name(name)

        def rename(tx: Transaction, change: RosterChange) -> Person:
            if records.person(tx, person_id).name != name:
                records.rename(tx, records.own_person(tx, person_id), name, change)
                versions.record_change(tx, person_id)
            return records.person(tx, person_id)

        return await self.rewrite(rename, frees=name is None)

    async def delete(self, person_id: str | None) -> None:
        """With None, deletes everyone. Another device's person returns when it changes them."""

        def delete(tx: Transaction, change: RosterChange) -> None:
            if person_id is None:
                versions.record_all_deleted(tx)
            elif records.person(tx, person_id).owner is None:
                versions.record_change(tx, person_id, deleted=True)
            condition = PERSON.c.key > 0 if person_id is None else PERSON.c.id == person_id
            records.delete_persons(tx, condition, change)

        try:
            await self.rewrite(delete, frees=True)
        except StorageFull:
            if person_id is not None:
                raise
            # The reserve of a full disk is too small for everyone at once.
            for each in list(self.roster.persons.values()):
                with suppress(NotFound):
                    await self.delete(each)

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

    async def add_photo(
        self,
        person_id: str,
        photo_id: str | None,
        data: bytes,
        *,
        accepted: Formats = JPEG_ONLY,
        refuse_mistakes: bool = False,
        subject: Box | None = None,
        new_name: str | None = None,
        before_adding: Callable[[Transaction, Person], None] = lambda *_: None,
    ) -> tuple[Photo, list[PhotoWarning]]:
        """With `refuse_mistakes`, a photo that has warnings raises `PossibleMistake`.

        Only the face in `subject` is enrolled. With a `new_name`, the person is added too. That
        and `before_adding` are a part of the photo's transaction.
        """
        new_id = str(uuid.uuid4()) if photo_id is None else checked_id(photo_id, "photo id")

        def owner_with_room(tx: Transaction) -> Person:
            owner = records.own_person(tx, person_id)
            records.check_room(tx, owner, new_id)
            return owner

        def add(tx: Transaction, change: RosterChange) -> tuple[Photo, list[PhotoWarning]]:
            if len(self.roster.photos) >= MAX_PHOTOS:
                raise Conflict(f"The device holds {MAX_PHOTOS} photos, the limit.")
            self.require_embedder(enrolled.model)
            owner = self._add(person_id, new_name, tx, change) if new_name else owner_with_room(tx)
            before_adding(tx, owner)
            warnings = find_warnings(tx, self.roster, owner.key, enrolled, after=searched)
            if warnings and refuse_mistakes:
                raise PossibleMistake(warnings)
            versions.record_change(tx, person_id)
            return records.add_photo(tx, owner, new_id, enrolled, change), warnings

        if not new_name:
            await self._database.read(owner_with_room)
        searched = await self._database.read(template_records.newest_photo)
        self._folder.require_space()
        while True:
            enrolled = await self._vision.enrol(data, accepted, subject=subject)
            with suppress(EmbedderChanged):
                return await self.rewrite(add)

    async def delete_photos(self, person_id: str, photo_id: str | None) -> None:
        """With None, all of the person's."""

        def delete(tx: Transaction, change: RosterChange) -> None:
            owner = records.person(tx, person_id)
            every = photo_id is None
            to_delete = (
                records.photos(tx, owner) if every else [_photo(tx, person_id, str(photo_id))]
            )
            if any(photo.sampled_from is None for photo in to_delete):
                versions.record_change(tx, records.own_person(tx, person_id).id)
            change.photos_gone += records.delete_photos(tx, owner, [p.key for p in to_delete])

        await self.rewrite(delete, frees=True)

    async def add_sample(
        self, person: int, camera: str, enrolled: Enrolled, displace: Callable[[], list[int] | None]
    ) -> None:
        """`displace` is asked at the last moment: the samples to delete, or None to add nothing."""

        def add(tx: Transaction, change: RosterChange) -> None:
            person_id, to_delete = self.roster.persons.get(person), displace()
            if person_id is None or to_delete is None or len(self.roster.photos) >= MAX_PHOTOS:
                return
            self.require_embedder(enrolled.model)
            owner = records.person(tx, person_id)
            change.photos_gone += records.delete_photos(tx, owner, to_delete)
            records.add_photo(tx, owner, str(uuid.uuid4()), enrolled, change, camera=camera)

        self._folder.require_space()
        with suppress(EmbedderChanged):
            await self.rewrite(add)

    async def delete_samples(self, person_id: str | None, camera: str | None) -> None:
        def delete(tx: Transaction, change: RosterChange) -> None:
            change.photos_gone += records.delete_samples(tx, person_id, camera)

        await self.rewrite(delete, frees=True)

    async def templates_of(self, person_id: str) -> PersonTemplates:
        async with self.changing:
            key = (await self.get(person_id)).key
            return self.roster.hold(key, await self._templates(of=key))

    async def send_gallery(self, connect: Callable[[], None]) -> None:
        async with self.changing:
            connect()
            after = 0
            while batch := await self._templates(after=after, limit=_BATCH):
                self.roster.add_templates(batch)
                after = batch[-1].photo

    async def renew_templates(self) -> None:
        """Embed again each photo that has no template by the embedder in use."""
        missing = partial(template_records.missing, embedder=self.roster.embedder, or_failed=True)
        if outdated := await self._database.read(missing):
            log.info("Embedding %d stored photos with the new model.", len(outdated))
        for key in outdated:
            while not self._vision.ready:  # noqa: ASYNC110 - once in a release
                await trio.sleep(0.2)
            try:
                await self._renew(key)
            except Refusal as refusal:
                owner = await self._database.read(partial(records.owner_id, photo=key))
                photo_id = self.roster.photos.get(key)
                log.warning("Photo %r of %r is not in use: %s", photo_id, owner, refusal)

    async def _renew(self, key: int) -> None:
        if data := await self._database.read(lambda tx: records.jpeg(tx, key)):
            enrolled = await self._vision.enrol(data)
            async with self.changing:
                embedder = self.roster.embedder
                # If the device has switched meanwhile, the switch has seen to this photo.
                if enrolled.model == embedder.model and (
                    new := await self._database.write(
                        lambda tx: template_records.store(tx, key, embedder, enrolled.template)
                    )
                ):
                    self.roster.add_templates([new])

    async def _templates(
        self, *, of: int | None = None, after: int = 0, limit: int = -1
    ) -> list[Template]:
        embedder = self.roster.embedder
        return await self._database.read(
            lambda tx: template_records.templates(tx, embedder, of=of, after=after, limit=limit)
        )


def _photo(tx: Transaction, person_id: str, photo_id: str) -> Photo:
    return records.photo(tx, records.person(tx, person_id), photo_id)
