"""Enrols files through the service."""

import hashlib
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from appliance.errors import Conflict, Invalid, NotFound, Unusable
from appliance.ids import checked_id
from pipeline.photos import jpeg
from provisioning.client import Client, segment
from provisioning.commands.common import printable


class RefusedFile(Struct):
    file: str
    reason: str


class Tally(Struct, rename="camel"):
    added: int = 0
    present: int = 0
    new_people: int = 0
    refused: list[RefusedFile] = []


class Import:
    """A photo's id is made from its content, which is what makes an import repeatable."""

    def __init__(self, client: Client) -> None:
        self.tally = Tally()
        self._client = client

    def add(self, person: str, files: list[Path]) -> None:
        try:
            path = f"/api/persons/{segment(checked_id(person, 'person id'))}"
        except Invalid as error:
            self.tally.refused += [RefusedFile(printable(f), f"{error} Rename it.") for f in files]
            return
        try:
            photos, is_new = set(self._client.call("GET", f"{path}/photos")), False
        except NotFound:
            self._client.call("PUT", path)
            photos, is_new = set(), True
        try:
            for file in files:
                self._add_photo(path, file, photos)
        finally:
            if is_new and photos:
                self.tally.new_people += 1
            elif is_new:
                with suppress(NotFound):
                    self._client.call("DELETE", path)

    def _add_photo(self, path: str, file: Path, photos: set[str]) -> None:
        try:
            data = jpeg.read_file(file)
            if (photo := hashlib.sha256(data).hexdigest()[:24]) in photos:
                self.tally.present += 1
                return
            self._client.call("PUT", f"{path}/photos/{photo}", content=data)
        except (jpeg.PhotoRefused, Unusable, Conflict) as refusal:
            self.tally.refused.append(RefusedFile(printable(file), str(refusal)))
        else:
            photos.add(photo)
            self.tally.added += 1
