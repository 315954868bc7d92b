"""Enrols files through the service."""

import hashlib
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from appliance.errors import Invalid
from appliance.support.ids import checked_id
from appliance.support.printable import printable
from limen_client import Limen, Refused
from pipeline.photos import jpeg

_PHOTO_REFUSED_STATUSES = 400, 409, 413, 422


class RefusedFile(Struct):
    """A file that could not be enrolled, with the reason to show to the user."""

    file: str
    reason: str


class ImportSummary(Struct, rename="camel"):
    """The counts that `limen enroll` prints. `present` photos were enrolled already."""

    added: int = 0
    present: int = 0
    new_people: int = 0
    refused: list[RefusedFile] = []


class Import:
    """Enrols one person's files after another's, and counts the outcomes.

    A photo's id is made from its content, which is what makes an import repeatable.
    """

    def __init__(self, client: Limen) -> None:
        self.summary = ImportSummary()
        self._client = client

    def add(self, person: str, files: list[Path]) -> None:
        try:
            checked_id(person, "person id")
        except Invalid as error:
            self.summary.refused += [
                RefusedFile(printable(f), f"{error} Rename it.") for f in files
            ]
            return
        try:
            photos, is_new = set(self._client.photos(person)), False
        except Refused as refused:
            if refused.status != 404:
                raise
            self._client.add_person(person)
            photos, is_new = set(), True
        try:
            for file in files:
                self._add_photo(person, file, photos)
        finally:
            if is_new and photos:
                self.summary.new_people += 1
            elif is_new:
                with suppress(Refused):
                    self._client.delete_person(person)

    def _add_photo(self, person: str, file: Path, photos: set[str]) -> None:
        try:
            data = jpeg.read_file(file)
            if (photo := hashlib.sha256(data).hexdigest()[:24]) in photos:
                self.summary.present += 1
                return
            self._client.add_photo(person, data, photo)
        except (jpeg.PhotoRefused, Refused) as refusal:
            if isinstance(refusal, Refused) and refusal.status not in _PHOTO_REFUSED_STATUSES:
                raise
            self.summary.refused.append(RefusedFile(printable(file), str(refusal)))
        else:
            photos.add(photo)
            self.summary.added += 1
