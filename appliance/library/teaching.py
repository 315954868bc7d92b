"""Enrols a snapshot as a photo of the person whom an operator says that it shows."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import msgspec

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database.connection import Transaction
from appliance.database.files import Files
from appliance.errors import Conflict, Invalid
from appliance.library import records
from appliance.library.records import Image, Source
from appliance.library.tables import IMAGE, SNAPSHOT, STRANGER
from appliance.persons import records as people
from appliance.persons.directory import Persons
from appliance.persons.ids import id_for
from appliance.persons.names import checked_name
from appliance.persons.records import Person, Photo
from appliance.persons.warnings import PhotoWarning
from appliance.support.ids import checked_id
from pipeline.geometry import Box


@dataclass(frozen=True)
class Taught:
    """The photo that a snapshot has become, and how many snapshots have become the person's."""

    person_id: str
    photo: Photo
    warnings: list[PhotoWarning]
    snapshots: int


class Teaching:
    """Makes a snapshot a person's photo and a part of their history, in one transaction."""

    def __init__(self, files: Files, persons: Persons) -> None:
        self._files, self._persons = files, persons

    async def teach(
        self,
        snapshot_id: str,
        person_id: str | None,
        name: str | None,
        others: Sequence[str] = (),
        *,
        refuse_mistakes: bool = False,
    ) -> Taught:
        """With a `name`, the person is new.

        `others` are strangers' snapshots that become the person's too. They are never enrolled, so
        a group that holds two people cannot give both of them one name at the door.
        """
        new_name, count = checked_name(name), 0
        if person_id is None and new_name is None:
            raise Invalid("Give the id of an enrolled person, or the name of a new one.")
        person_id = id_for(new_name or "") if person_id is None else person_id

        subject: Box | None = None

        def find_file(tx: Transaction) -> str:
            nonlocal subject
            image = _teachable(tx, snapshot_id)
            subject = _subject_of(tx, image)  # of this very file, which a retake may replace
            return image.file

        def assign(tx: Transaction, person: Person) -> None:
            nonlocal count
            count = _assign(tx, _teachable(tx, snapshot_id), others, person)

        with closing(await self._files.open(find_file)) as file:
            data = await file.read(range(file.size))
        photo, warnings = await self._persons.add_photo(
            checked_id(person_id, "person id"),
            _photo_id(snapshot_id),
            data,
            refuse_mistakes=refuse_mistakes,
            subject=subject,
            new_name=new_name,
            before_adding=assign,
        )
        return Taught(person_id, photo, warnings, count)


def _photo_id(snapshot_id: str) -> str:
    return f"snapshot-{snapshot_id.removeprefix('$')}"


def _teachable(tx: Transaction, snapshot_id: str) -> Image:
    image = records.get(tx, snapshot_id)
    if image.source is Source.UPLOAD:
        raise Conflict("This image is an upload, and no snapshot. Enrol its file as a photo.")
    if image.source is Source.SPOOF:
        raise Conflict("This snapshot was taken for a photo or a screen, so it is not enrolled.")
    # Otherwise a correction would leave the face among the photos of the wrong person.
    photos = people.photos(tx, people.person(tx, image.person)) if image.person else []
    if any(photo.id == _photo_id(snapshot_id) for photo in photos):
        raise Conflict(
            f'This snapshot is a photo of "{image.person}" already. '
            "If that is wrong, delete the photo first."
        )
    return image


def _subject_of(tx: Transaction, image: Image) -> Box:
    """Earlier releases did not note the face. Its centre is then somewhere in the middle."""
    query = SNAPSHOT.select(SNAPSHOT.c.face).where(SNAPSHOT.c.image == records.key_of(tx, image.id))
    if face := next(iter(tx.column(query)), None):
        return msgspec.json.decode(face, type=Box)
    width, height = image.size
    return Box(0.2 * width, 0.2 * height, 0.8 * width, 0.8 * height)


def _assign(tx: Transaction, image: Image, others: Sequence[str], person: Person) -> int:
    """Returns the number of snapshots. Those of `others` that have expired are passed over."""
    c, key = IMAGE.c, records.key_of(tx, image.id)
    keys = [key]
    query = IMAGE.select(c.key, c.id, c.source, c.person).where(c.id.in_(others), c.key != key)
    for other, other_id, source, owner in tx.rows(query):
        if source != Source.STRANGER or owner not in (None, person.key):
            raise Conflict(f"The image {other_id} is not a snapshot of a stranger without a name.")
        keys.append(other)
    tx.update(IMAGE, c.key.in_(keys), person=person.key)
    tx.change(STRANGER.delete().where(STRANGER.c.image.in_(keys)))
    rows = [{SNAPSHOT.c.image: each} for each in keys]
    tx.change(SNAPSHOT.insert(rows).on_conflict_ignore())
    tx.update(SNAPSHOT, SNAPSHOT.c.image.in_(keys), taught=True)

    detail = f"snapshot {image.id}, from camera {image.camera}"
    if image.person not in (None, person.id):
        detail += f", which was that of {image.person}"
    if len(keys) > 1:
        detail += f", and {len(keys) - 1} more"
    record(tx, Action.SNAPSHOT_TAUGHT, person.id, detail)
    return len(keys)
