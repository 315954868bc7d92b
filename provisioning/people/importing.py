"""Enrols files through the service."""

import hashlib
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from appliance.errors import Invalid
from appliance.support.ids import checked_id
from limen_client import Limen, Refused
from pipeline.photos import jpeg
from provisioning.commands.common import printable

_FAULTS_OF_A_PHOTO = 400, 409, 413, 422


class RefusedFile(Struct):
    file: str
    reason: str


class ImportSummary(Struct, rename="camel"):
    added: int = 0
    present: int = 0
    new_people: int = 0
    refused: list[RefusedFile] = []


class Import:
    """A photo's id is made from its content, which is what makes an import repeatable."""

    def __init__(self, client: Limen) -> None:
        self.tally = ImportSummary()
        self._client = client

    def add(self, person: str, files: list[Path]) -> None:
        try:
            checked_id(person, "person id")
        except Invalid as error:
            self.tally.refused += [RefusedFile(printable(f), f"{error} Rename it.") for f in files]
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
                self.tally.new_people += 1
            elif is_new:
                with suppress(Refused):
                    self._client.delete_person(person)

    def _add_photo(self, person: str, file: Path, photos: set[str]) -> None:
        try:
            data = jpeg.read_file(file)
            if (photo := hashlib.sha256(data).hexdigest()[:24]) in photos:
                self.tally.present += 1
                return
            self._client.add_photo(person, data, photo)
        except (jpeg.PhotoRefused, Refused) as refusal:
            if isinstance(refusal, Refused) and refusal.status not in _FAULTS_OF_A_PHOTO:
                raise
            self.tally.refused.append(RefusedFile(printable(file), str(refusal)))
        else:
            photos.add(photo)
            self.tally.added += 1
